"""The engine: reading samples, their mean, the prior, the solver, and how much of each a problem gets."""

# --- Samples ---

# Radiance is lifted by this, so that its root is as steep near black as sRGB is, and noise there is not cut off.
PEDESTAL = 0.001  # light; noisy
# No radiance is less, since roots and ratios are taken of it.
DARKEST = 0.0002  # light; noisy
# A smear is read at points so far apart. Fewer would show as a comb.
PATH_STEP = 2.2  # nodes; lens-smeared
# Each frame gives about so many samples in its turn. With them, the rows of sums that they reach stay in the cache.
BAND_SAMPLES = 2000  # samples; benchmarks.kernels
# Whites that differ by more are other exposures. Between nearer ones, leaving clipped samples out would dim highlights.
OTHER_EXPOSURE = 1.3  # ratio of codes; brighter-frames
# A clipped sample that only says what is known already keeps so much weight. Less lets a highlight's outline drift.
CLIPPED_WEIGHT = 0.1  # share; test_radiance_above_the_references_white_comes_from_a_darker_frame
# Within so much of the picture, a sample keeps all of its weight.
OUTLIER_THRESHOLD = 2.6  # sigmas; salt-and-pepper
# A true picture may still seem to lie so far off, through the errors of the PSF and the motion.
OUTLIER_SLACK = 0.27  # px; bayer-few

# --- Filters ---

# A lens's exact filter reaches so much further than a Gaussian's, for its wings.
WINGS_REACH = 3.0  # px; lens-soft
# A lens that varies is evaluated at so many places along each side. Fewer miss how fast its corners soften.
FIELD_NODES = 5  # places; lens-corners

# --- The mean ---

# The Gaussian that fills the gaps between all samples, and between those of one colour of a mosaic. Less leaves holes.
MEAN_SIGMAS = (0.43, 0.95)  # px; bayer-one-fast
# More steps smooth less, but the solver does better with their time.
MEAN_STEPS = 2  # iterations; benchmarks.speed
# A mean that is to follow the samples closely takes as many again, with so much of those sigmas.
CLOSER = 0.4  # share; wobble
# A fainter step of colour may be the false colour of fine grey detail. More leaves a zipper; less takes that detail.
FAINT_STEP = 0.3  # share of the luminance; test_a_colour_edge_has_no_zipper
# Exact samples are met after so many, even where black lies beside white.
EXACT_STEPS = 10  # iterations; test_exact_samplings_give_the_picture_back

# --- The prior ---

# Its weight for the luma and for the colour: of developed frames, and of a mosaic. More smooths texture away.
STRENGTHS = ((0.384, 1.3), (0.4, 0.88))  # ratios; noisy
# A scene has so much less detail between green and magenta than between red and blue.
GREEN_STRENGTH = 5.3  # ratio; bayer-few
# Behind a lens that is softer than this,
SHARP_LENS = 0.35  # px; lens-soft
# the weight falls by this power of its blur.
SOFT_LENS_RELIEF = 0.7  # exponent; lens-soft
# The variance of the error that all frames share, however clean they are. Less draws the pixels' grid along edges.
MODEL_ERROR = 0.002  # share of the contrast; shake
# So much of the error between frames is taken to follow the contrast, and the rest to be even.
UNEVEN_ERROR = 0.5  # share; photographs
# Frames that err beside one another also share so much of that error.
SHARED_ERROR = 0.75  # share; photographs
# p: how far a gradient's variance follows the picture's own gradient there, and not the contrast around it.
POWER = 0.53  # exponent; shake
# a: along an edge, the gradient still has so much of the contrast.
CONTEXT_FLOOR = 0.0044  # share; shake
# b: a gradient that noise could feign is no edge.
NOISE_FLOOR = 0.26  # share of the mean's variance; noisy
# c: fine stripes have no contrast at a coarser scale, and must not be smoothed for that.
EDGE_CONTEXT = 0.04  # share; test_fine_stripes_are_not_taken_for_an_empty_ground
# d: even an empty ground may hold faint things.
NOISE_CONTEXT = 0.146  # share of the mean's variance; test_a_rotating_star_field_is_registered
# How much the luma's edges, beside the colour's own, tell the colour's prior where to stop.
GUIDANCE = 0.26  # ratio of squared gradients; bayer-few
# A square's gradient does not see a chequerboard, so this much of its weight goes to the links along rows and columns.
CHECKERBOARD = 0.53  # share; bayer
# The structure tensor is pooled over this. Less takes noise for edges, and more rounds corners.
TENSOR_SIGMA = 0.38  # sample spacings; three-frames
# The contrast is that of the mean under this Gaussian, which takes most of the noise out.
CONTRAST_BAND = 0.65  # px; noisy
# The contrast and the misfit are pooled over this.
POOLING_SIGMA = 2.8  # px; passer-by
# A misfit of up to so many times the noise's variance is no sign of an error that all frames share.
USUAL_MISFIT = 2.0  # ratio of variances; soft-stated
# No more counts as that, or a few frames of leaves in the wind would be smoothed far more than their mean is.
MOST_SHARED_MISFIT = 0.12  # share of the contrast for each frame; passer-by
# Behind a sharp lens, a sound picture may still miss so much of the contrast, at edges too steep for the grid.
MISFIT_SLACK = 0.08  # share; test_too_wide_a_blur_is_undone_less
# And so much of the colour's, which `fast` does not deconvolve.
COLOUR_SLACK = 2.0  # ratio; test_a_colour_edge_has_no_zipper

# --- The solver ---

# The density is smoothed over so much of the samples' spacing, or the preconditioner would draw their grid.
DENSITY_SIGMA = 0.32  # sample spacings; bayer
# Blur makes the finest detail converge last, so the preconditioner sharpens.
SHARPENING = 1.12  # for each node² of the PSF's variance; soft-stated
# A step that would take more of a node's radiance is eased, so that none is left black.
STEEPEST_FALL = 0.63  # share; clipped

# Beside a clipped highlight, the ground is read so far away. Nearer, the mean has not levelled out.
RINGING_REACH = 3.5  # sigmas of the PSF; clipped
# There a dark line may become deeper by so many times the depth that it has in the mean,
LINE_DEEPENING = 3.0  # ratio; clipped
# unless it is so faint that it is the mean's own ringing.
RIPPLE = 0.1  # share of the local contrast; clipped

# --- The work ---

# The grid is made for the frequency at which the PSF passes this much,
FAINTEST_MTF = 0.2  # share; shake-x4
# plus so many times the noise of the frames' mean.
MTF_FOR_NOISE = 2.0  # for each code; lens-soft
# The grid has so many nodes for a cycle of that frequency, and so also holds the fainter detail beyond it.
NODES_PER_CYCLE = 3.6  # nodes; lens-soft
# `fast` deconvolves less, and makes do with a grid that is so much coarser.
FAST_THRIFT = 1.3  # ratio; benchmarks.speed
# No grid is coarser.
COARSEST_GRID = 1.4  # scale; soft-stated
# A grid that saves less than this on the picture's own is not worth resampling.
WORTH_RESAMPLING = 0.87  # share of a side; benchmarks.speed
# The conjugate gradients of a step on the sums,
ITERATIONS = 5  # iterations; bayer
# and of one on exact residuals,
LATER_ITERATIONS = 6  # iterations; bayer
# under a PSF of up to this sigma. A wider one gets more in proportion,
USUAL_WIDTH = 1.15  # nodes; soft-stated
# up to so many times as many, which is also what a burst without motion gets.
MOST_ITERATIONS = 2.5  # ratio; soft-stated
# They end sooner once one of them lowers the cost by less.
LEAST_GAIN = 0.004  # variances of the noise for each px; benchmarks.speed
# If a step of all channels gains more, the picture has not settled, and another follows.
UNSETTLED_GAIN = 1.0  # variances of the noise for each px; bayer
# If the misfit raises a sample's variance by more anywhere, there may be outliers.
DOUBTFUL_RISE = 4.0  # ratio; salt-and-pepper
# The steps on exact residuals under unlike PSFs or a measured lens, and the most for others.
MOST_STEPS = 3  # steps; defocus
