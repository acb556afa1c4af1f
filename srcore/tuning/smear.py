"""Each frame's smear and defocus, the lens's lateral colour, and the patches on which they are measured."""

# Enough to outvote those with a mover, and for aliasing and the scene's own colours to average out. More cost time.
PATCHES_PER_SIDE = 8  # patches; test_lateral_colour_is_measured

# In all frames together. It bounds the memory and the time of a very long burst.
MOST_PATCHES = 9000  # patches; benchmarks.speed

# About the width of the window's spectrum. Closer frequencies repeat one another.
FREQUENCY_STEP = 0.0475  # cycles per px; test_each_frames_smear_is_measured

# Of the scene, the transfer functions and the weights, in turn. More change nothing.
FACTOR_ITERATIONS = 3  # iterations; test_each_frames_smear_is_measured

# A patch or a frame that fits worse than this counts less.
USUAL_MISFIT = 1.5  # median chi-squared; test_a_defocused_frame_among_smeared_ones_gets_no_path

# Keeps a step finite along a direction that the data do not determine, as along a patch's only edge.
DAMPING = 0.01  # share of the Hessian's diagonal; test_each_frames_smear_is_measured

# The fit starts from the best of a lattice of paths, this far apart.
TRIAL_STEP = 0.5  # px; test_each_frames_smear_is_measured

# The fit has nearly always settled sooner.
FIT_ITERATIONS = 15  # iterations; test_each_frames_smear_is_measured

# What aliasing feigns at any contrast. It is taken off each squared length, or all paths would grow together to fit it.
FEIGNED_SMEAR = 0.05  # px squared; test_a_steady_burst_has_no_smear

# A model wins if it predicts some frame so much better than a simpler one. Aliasing and local motion reach 1.5.
DECISIVE = 2  # ratio of held-out chi-squared; test_a_steady_burst_has_no_smear

# Unless some frame is blurred as by a path of this length, modelling that is not worth the time.
LEAST_LENGTH = 1.0  # px; test_a_steady_burst_has_no_smear

# A longer path is seldom straight, and costs much to model. Such a frame is judged as a blurred one.
MAX_LENGTH = 7  # px; motion-intruders

# A frame whose smear differs less from the reference's looks the same at half size, and is not compared again.
VISIBLE_LENGTH = 1.5  # px; test_a_smeared_frame_is_not_charged_for_its_blur

# At half size, codes were averaged and not light. So pictures made equally soft there still differ as by this shift.
EQUALISING_ERROR = 0.02  # share of the path; test_a_smeared_frame_is_not_charged_for_its_blur

# For a method that does not model smear, a frame that is smeared by so much more than the steadiest counts a quarter.
UNMODELLED_LENGTH = 2.5  # px; smeared-frames

# Of the fit of lateral colour and its weights, in turn. Fewer fall short of wide fringes.
COLOUR_ITERATIONS = 6  # iterations; test_lateral_colour_is_measured

# Shading and gloss move a colour's edges by about this, however little noise a patch has.
COLOUR_SCATTER = 0.03  # px; test_lateral_colour_is_measured

# A patch that is so far off the fit has half of the weight.
COLOUR_OUTLIER = 2  # standard errors; test_lateral_colour_is_measured

# A magnification or a shift that is less certain is dropped.
COLOUR_SIGNIFICANCE = 4  # standard errors; test_a_lens_without_lateral_colour_is_given_none

# Unless some colour lies this far off green somewhere, modelling it is not worth the time.
MIN_FRINGE = 0.2  # px; test_a_lens_without_lateral_colour_is_given_none

# In a patch with more pixels at the darkest or the brightest value, blur is not linear, and noise is cut off.
CLIPPED_SHARE = 0.03  # share; test_a_colour_that_clips_is_not_taken_for_lateral_colour
