"""Estimating the lens from the scene."""

# The diffraction and defocus of a lens that suits its sensor, and is well focused. Softer would make a good lens ring.
USUAL_LENS = (0.35, 0.7)  # px; lens-plain-fast

# The field is cut into so many along each side, and each gives one patch for the lens and one for the motion.
CELLS = 4  # cells; lens-corners

# If the edges of coded frames are wider, they get a lens. Below, it would only cost time.
SOFT_EDGE_WIDTH = 0.55  # px; lens-hq-srgb

# The steepest spots of noise stay below it. If no edge is clearer, the network would read the noise as a lens.
CLEAR_EDGE = 0.92  # clarity; test_without_edges_the_usual_lens_stays_and_the_report_says_so

# The least diffraction and defocus, as of f/1.4 on large pixels. A scene with very crisp edges would read less.
SHARPEST_LENS = (0.2, 0.5)  # px; lens-plain

# Coma shows in the middle frequencies. The band is a Gaussian of this sigma, times 1 + this f².
COMA_BAND = (0.35, 5.0)  # px, and px²; lens-corners

# The power p of the gradients that the right phase minimises. Near 2, the phase would not matter.
COMA_SPARSITY = 0.3  # exponent; lens-corners

# Fainter gradients are noise or texture, whose penalty is quadratic.
COMA_FLAT_GRADIENT = 0.3  # of the patch's rms; lens-corners

# Coma is shrunk to nothing within so many standard errors. A scene has one-sided edges of its own.
COMA_DOUBT = 2.0  # standard errors; lens-plain

# Fewer patches cannot tell that standard error.
FEWEST_COMA_PATCHES = 9  # patches; lens-corners

# No more is undone, since too much costs more than too little.
MOST_COMA = 0.7  # px at a corner; lens-corners

# Below this, the scene shows spots, and no edges.
LEAST_STRAIGHTNESS = 0.3  # straightness; test_stars_are_not_taken_for_a_soft_lens

# Then so much of the blur that they show beyond a usual lens's is undone. Too much costs more than too little.
SPOT_SHARE = 0.15  # share of the variance; test_stars_are_not_taken_for_a_soft_lens

# The blur that a burst shows, over the true one, is less than this. Beyond it, the lens has lost its focus.
SEEN_OVER_KNOWN = 1.25  # ratio; test_a_burst_that_is_less_well_focused_adds_its_blur

# Below this share of the stated diffraction's blur, a header is wrong: for a first guess, and for a lens that was read.
# A real lens has more blur than that, so the second is strict.
OVER_DIFFRACTION = (0.65, 0.9)  # ratios; test_the_f_number_sets_the_least_blur_unless_the_frames_are_sharper

# Thin lines pass for sharper steps than the lens allows, but not by more than this.
EDGE_OVER_KNOWN = 0.55  # ratio; test_a_wrong_calibration_gives_way_to_the_burst

# A calibration is dropped if its cost is higher by more than this. A right one's is usually lower.
TRIAL_MARGIN = 0.04  # logarithm; test_a_wrong_calibration_gives_way_to_the_burst

# A spot's width is read between these two Gaussians. A narrower one would see the mosaic, and a wider one the ground.
SPOT_SIGMAS = (1.0, 2.2)  # px; test_stars_overrule_a_calibration_that_is_wider_than_they_are

# One spot may be a cosmic ray.
FEWEST_SPOTS = 2  # spots; test_stars_overrule_a_calibration_that_is_wider_than_they_are

# A scene has only spots if what exceeds this share of its patches' peaks covers less than that share of them.
SPOT_AREA = (0.3, 0.03)  # shares; test_stars_overrule_a_calibration_that_is_wider_than_they_are

# Stars between these bear a calibration out. Too wide a PSF would turn them into spikes.
SPOTS_OVER_KNOWN = (0.85, 1.12)  # ratios; test_stars_overrule_a_calibration_that_is_wider_than_they_are
# On a patch, which has no halo, the residuals are so far from the border those of its first guess.
UNSETTLED_RIM = 12  # nodes; test_a_wrong_calibration_gives_way_to_the_burst
