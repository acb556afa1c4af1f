"""Focus brackets and bursts through moving air: telling them, and weighing each frame by its local sharpness."""

# The reports of a locked lens differ by up to this. More is a bracket.
LENS_JITTER = 0.04  # dioptres; no-bracket-mover

# If other frames show more of the reference in better focus, the burst is a focus stack.
DEFOCUSED_SHARE = 0.03  # share of the textured patches; test_a_stack_is_found_however_wide_its_blur

# That share is taken of at least so many, so that one or two patches never decide.
MIN_TEXTURED_PATCHES = 70  # patches; test_haze_clouds_and_noise_are_no_defocus

# So many frames, spread over the burst, are asked. More cost time.
EVIDENCE_FRAMES = 4  # frames; test_a_stack_is_found_however_wide_its_blur

# Focus is compared in patches of this side. Smaller ones fit by chance, and larger ones hold several depths.
EVIDENCE_PATCH = 12  # px of the level; test_a_stack_is_found_however_wide_its_blur

# Texture is what a blur of this sigma takes away.
TEXTURE_SIGMA = 2.0  # px of the level; test_a_stack_is_found_however_wide_its_blur

# Patches that correlate less show noise or different things, or differ by a blur that a coarser level will show.
SAME_TEXTURE_NCC = 0.5  # NCC; test_haze_clouds_and_noise_are_no_defocus

# The models are compared only where the frame shows the reference's texture with so much more contrast.
STRONGER_TEXTURE = 0.1  # share of the amplitude; test_a_stack_is_found_however_wide_its_blur

# What the frame adds must correlate so well with the reference's texture. By chance, noise reaches about half of that.
ADDED_TEXTURE_NCC = 0.3  # NCC; test_haze_clouds_and_noise_are_no_defocus

# The sigmas that are tried. They span more than the factor of 2 between levels.
TRIAL_BLURS = (0.6, 0.9, 1.35, 2.0)  # px of the level; test_a_stack_is_found_however_wide_its_blur

# A blur must leave less than this of the error that a change of tone leaves.
DEFOCUS_RESIDUAL = 0.5  # ratio of squared errors; test_haze_clouds_and_noise_are_no_defocus

# Defocus blurs every direction by at least so much of any other.
ROUND_BLUR = 0.45  # ratio of variances; test_a_smeared_reference_is_no_focus_bracket

# A frame whose view differs by more is not asked, since a frame from nearer by is sharper too.
MAX_AREA_CHANGE = 0.08  # share of the area in view; no-bracket-nearer

# Fewer are too few to choose the sharpest patches from. For each so many, the best is passed over as lucky noise.
AIR_MIN_FRAMES = 16  # frames; air

# Through air most frames match the reference. In a long bracket they do not.
AIR_USED_SHARE = 0.6  # share of the frames; air

# Air moves the picture too, so more than one in so many must have local flow.
AIR_FLOW_ONE_IN = 3  # used frames; air

# That flow must be free of jumps over so much of the frame. A passer-by on an empty ground spoils more.
AIR_SMOOTH_SHARE = 0.82  # share; test_a_passer_by_in_a_long_burst_is_not_taken_for_air

# The sigma over which sharpness is pooled through air. Less picks noise, and more misses the sharp patches.
AIR_PATCH = 16.0  # px; air

# Likewise in a bracket, where the depth may change quickly.
BRACKET_PATCH = 6.0  # px; bracket-untold

# A frame whose view is narrower by this becomes the reference, so that all frames cover the picture.
MIN_BREATHING = 0.002  # share of the area in view; bracket-breathing

# Neighbours in focus that match worse show different scenes.
MIN_NEIGHBOUR_NCC = 0.4  # NCC; motion-bracket

# Unless they match convincingly at this size, where a long step in focus does not show.
COARSE_SIDE = 64  # px; test_a_stack_is_found_however_wide_its_blur

# A lens breathes less between neighbours. More may be a bright thing that grows as it blurs.
MAX_STEP_ZOOM = 0.02  # share of the size; bracket-untold

# A plain shift is then preferred, unless it matches worse by this.
SHIFT_NCC_MARGIN = 0.15  # NCC; motion-bracket

# On the share of the best energy, so that the composite is nearly the sharpest frame at each spot.
COMPOSITE_EXPONENT = 12  # exponent; bracket-untold

# Smooths a bracket's confidence, so that frames do not change at a seam.
CONFIDENCE_SIGMA = 2.0  # half-size px; focus-sweep-fast

# A frame of a bracket is judged by its best part, but not by single pixels.
BEST_PART_QUANTILE = 0.995  # share of the pixels; motion-bracket

# If even that has less, the frame adds nothing, and is left out.
MIN_BEST_CONFIDENCE = 0.1  # confidence; motion-bracket

# Where so many frames through moving air count at each spot, they share one group with their mean blur.
FRAMES_TO_AVERAGE_BLUR = 8  # frames; benchmarks.scaling
# The blur of each PSF group beyond the sharpest frame's. Each group costs a convolution.
GROUP_VARIANCES = (0.0, 0.15, 0.4, 0.9)  # px squared; focus-sweep

# That of the band-pass with a usual lens. It scales every estimate of defocus.
BAND_VARIANCE = 1.35  # px squared; focus-sweep

# How fast the band's energy may fall with blur: from an edge's rate to about that of white noise.
EXPONENT_RANGE = (1.0, 2.5)  # exponent; focus-sweep

# The long tail of the pooling, which keeps an edge's glow in other frames from passing for detail.
TAIL_WEIGHT = 0.3  # share for each doubling of the distance; bracket-glow

# A frame with less than this of the best coarse detail is far out of focus, whatever its fine band says.
COARSE_SHARE = 0.8  # share of the energy; test_the_noise_in_a_glow_is_not_taken_for_detail

# The tail ends at a level this small.
TAIL_MIN_SIDE = 8  # cells; bracket-untold

# A frame's weight is its share of the best energy to this power. Less blurs, and more leaves noise.
WEIGHT_EXPONENT = 3.0  # exponent; bracket-glow

# The weight also fades out between half of this defocus and all of it, which no PSF group models.
MAX_VARIANCE = 2.0  # px squared; bracket-untold

# The weight to this power marks the sharpest frame, which counts even where it disagrees with the composite.
LEAD_EXPONENT = 8  # exponent; bracket-untold

# Where the depth jumps, one frame fades into the next over this.
FADE_SIGMA = 1.2  # cells; bracket-untold

# Smaller weights become 0, or many blurred frames would add up to a haze.
MIN_WEIGHT = 0.05  # weight; bracket-untold

# Another camera's excess blur is interpolated between trials of this, its half, its quarter and so on.
MOST_EXCESS = 4.0  # px squared; rig-soft

# The band that the fine one is compared with there, so that contrast cancels.
EXCESS_WIDE_SIGMA = 2.5  # px; rig-soft

# Two cameras with fewer in common show neither their tone curves nor their blurs.
MIN_SHARED_PIXELS = 100  # pixels; rig-soft

# In an inferred bracket the light is compared in up to so many areas. Defocus moves it between smaller ones.
LIGHT_AREAS_ON_A_SIDE = 16  # areas; test_a_passer_by_is_not_taken_for_the_sharp_part_of_a_bracket

# If the sharpest parts differ from the reference by more in one, they show something else.
MOST_LIGHT_MOVED = 0.3  # share of the contrast; test_a_passer_by_is_not_taken_for_the_sharp_part_of_a_bracket
