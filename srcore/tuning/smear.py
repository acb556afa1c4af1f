"""Each frame's motion blur, the lens's lateral colour, and the patches on which both are measured."""

# The side of a patch. In a smaller one neighbouring frequencies mix, and smears read short. Larger ones hold parallax.
PATCH = 40  # px; test_each_frames_smear_is_measured

# Enough to outvote those with a mover, and for aliasing to average out. More cost time.
PATCHES_PER_SIDE = 6  # patches; test_each_frames_smear_is_measured

# In all frames together. It bounds the memory and the time of a very long burst.
MOST_PATCHES = 9000  # patches; benchmarks.speed

# Each patch is the roughest of some, since flat ones show only noise.
PATCH_CANDIDATES = 3  # places per side; uneven-blur

# Patches keep off the border, which other frames may not show.
PATCH_MARGIN = 0.04  # share of the frame; uneven-blur

# A patch that comes so near to the picture's brightest may be clipped, and blur is not linear there.
CLIPPED_RANGE = 0.03  # share of the picture's range; photographs

# It is chosen only if the others are much flatter.
CLIPPED_ROUGHNESS = 0.25  # share of its roughness; photographs

# About the width of the window's spectrum. Closer frequencies repeat one another.
FREQUENCY_STEP = 0.038  # cycles per px; test_each_frames_smear_is_measured

# Above this, aliases and a mosaic's colour outweigh the scene. A narrower band misses short smears.
BAND = 0.33  # cycles per px; test_a_steady_burst_has_no_smear

# Of the scene, the transfer functions and the weights, in turn. More change nothing.
FACTOR_ITERATIONS = 4  # iterations; test_each_frames_smear_is_measured

# A patch or a frame that fits worse than this counts less.
USUAL_MISFIT = 1.5  # median chi-squared; test_a_defocused_frame_among_smeared_ones_gets_no_path

# Keeps a patch with a single edge from sliding along it.
SHIFT_DAMPING = 0.01  # share of the Hessian's trace; test_each_frames_smear_is_measured

# The fit starts from the best of a lattice of paths, this far apart. It cannot cross a zero of the sinc by itself.
TRIAL_STEP = 0.5  # px; test_each_frames_smear_is_measured

# The defocus that a frame's path is compared with: the least, the most, and the step.
TRIAL_VARIANCES = (-0.5, 2.0, 0.05)  # px squared; test_a_defocused_frame_among_smeared_ones_gets_no_path

# The fit has nearly always settled sooner.
FIT_ITERATIONS = 15  # iterations; test_each_frames_smear_is_measured

# Its first damping, and the factor by which that changes.
FIT_DAMPING = (0.01, 5)  # share of the Hessian's diagonal, and ratio; test_each_frames_smear_is_measured

# What aliasing feigns at any contrast. It is taken off each squared length, or all paths would grow together to fit it.
FEIGNED_SMEAR = 0.05  # px squared; test_a_steady_burst_has_no_smear

# A burst is smeared only if some frame's path is this long, since modelling smear costs time.
TELLING_LENGTH = 1.0  # px; test_a_steady_burst_has_no_smear

# That path must also explain the frame so much better than defocus does. Aliasing and local motion reach about 2.
TELLING_FIT = 2.2  # ratio of chi-squared; test_a_steady_burst_has_no_smear

# And its squared length must be this significant.
TELLING_SIGNIFICANCE = 6  # standard errors; test_a_steady_burst_has_no_smear

# In a smeared burst, a shorter path is dropped: it changes the picture too little.
MIN_LENGTH = 0.5  # px; test_each_frames_smear_is_measured

# As is a less certain one.
MIN_SIGNIFICANCE = 2  # standard errors; test_each_frames_smear_is_measured

# A longer path is seldom straight, and costs much to model. Such a frame is judged as a blurred one.
MAX_LENGTH = 7  # px; motion-intruders

# A frame whose smear differs less from the reference's looks the same at half size, and is not compared again.
VISIBLE_LENGTH = 1.5  # px; test_a_smeared_frame_is_not_charged_for_its_blur

# At half size, codes were averaged and not light. So pictures made equally soft there still differ as by this shift.
EQUALISING_ERROR = 0.02  # share of the path; test_a_smeared_frame_is_not_charged_for_its_blur

# For a method that does not model smear, a frame that is smeared by so much more than the steadiest counts a quarter.
UNMODELLED_LENGTH = 2.5  # px; smeared-frames

# Lateral colour is measured below this. Higher up, red and blue of a mosaic are mostly aliases.
COLOUR_BAND = 0.2  # cycles per px; test_lateral_colour_is_measured

# It needs more patches than smear does, since the scene's own colours disturb each.
COLOUR_PATCHES_PER_SIDE = 8  # patches; test_lateral_colour_is_measured

# Enough for the aliases to average out. More cost time.
COLOUR_FRAMES = 8  # frames; test_lateral_colour_is_measured

# Of its fit and the weights, in turn. Fewer fall short of wide fringes.
COLOUR_ITERATIONS = 6  # iterations; test_lateral_colour_is_measured

# Shading and gloss move a colour's edges by about this, however little noise a patch has.
COLOUR_SCATTER = 0.03  # px; test_lateral_colour_is_measured

# A patch that is so far off the fit has half of the weight.
COLOUR_OUTLIER = 2  # standard errors; test_lateral_colour_is_measured

# A magnification or a shift that is less certain is dropped.
COLOUR_SIGNIFICANCE = 4  # standard errors; test_a_lens_without_lateral_colour_is_given_none

# A patch with more clipped pixels tells nothing of lateral colour.
PATCH_CLIPPED_SHARE = 0.03  # share; test_a_colour_that_clips_is_not_taken_for_lateral_colour

# Unless some colour lies this far off green somewhere, modelling it is not worth the time.
MIN_FRINGE = 0.2  # px; test_a_lens_without_lateral_colour_is_given_none
