"""The solver of `auto`: its data term, priors and optimiser."""

# The sample density is smoothed over so much of the samples' spacing, or the preconditioner would draw their grid.
DENSITY_SIGMA = 0.5  # sample spacings; bayer

# The weight of the luma's prior, for noise of a given variance. More smooths texture away, and less leaves grain.
LUMA_STRENGTH = 0.95  # ratio; noisy
# Where the PSFs differ, fine detail rests on the few sharpest frames, and would yield to that.
MIXED_LUMA_STRENGTH = 0.75  # ratio; defocus
# A mosaic's noise is that of one colour, and its luma has the gaps of two others to bridge.
MOSAIC_LUMA_STRENGTH = 1.4  # ratio; bayer
# Coarse JPEG has smoothed the frames already.
JPEG_LUMA_STRENGTH = 0.4  # ratio; jpeg
# The same for the colour differences.
COLOUR_STRENGTH = 1.0  # ratio; noisy
# In a mosaic, whatever the luma still lacks shows as false colour.
MOSAIC_COLOUR_STRENGTH = 1.1  # ratio; bayer-few
# Colour has less fine detail than luma, so its noise weighs more than the model error does.
COLOUR_NOISE_FACTOR = 4.0  # ratio of variances; bayer-few
# How much the luma's edges, beside the colour's own, tell the colour's prior where to stop.
# In a mosaic they tell it less, since that is also where false colour arises.
LUMA_GUIDANCE = (0.5, 0.25)  # ratio of gradients; bayer-few
# Behind a softer lens the prior takes more of the detail. Where the PSF is known, it need not also cover its errors,
SHARP_LENS = 0.35  # px; charted-soft
# and yields by this power of the blur.
SOFT_LENS_RELIEF = 0.7  # exponent; charted-defocused
# A gradient this steep has the weight 1. With the strengths, it sets the prior's scale.
USUAL_GRADIENT = 0.03  # codes per node; noisy
# Above this, noise hides faint texture from the prior, whose weight must then grow more slowly than the variance.
HEAVY_NOISE = 0.01  # codes; noisy
# By so much does the power of the noise in that weight fall short of 2.
HEAVY_NOISE_EXPONENT = 0.4  # exponent; noisy
# Residuals up to so many times the noise's variance are no sign of model error.
USUAL_RESIDUAL_VARIANCE = 2.0  # ratio of variances; soft-stated
# The part of the model error that all frames share, and that does not average out.
COMMON_ERROR = 0.6  # share; passer-by
# Under coarse JPEG most of it is quantisation, which differs from frame to frame.
COMMON_CODING_ERROR = 0.1  # share; photographs
# Where the reference stands alone, errors between frames do not apply, but one frame still has up to so much.
LONE_FRAME_ERROR = 0.012  # codes; photographs
# Or so much of the local contrast, if that is more. A lone star would be sharpened to a spike.
LONE_FRAME_SHARE = 0.25  # share of the root of the band energy; test_a_star_that_stands_alone_is_not_made_a_spike
# A spot is fully redundant once so many of the other frames count there.
REDUNDANT_SHARE = 0.3  # share; passer-by
# In a burst of two or three, that must still be a real part of a frame.
LEAST_REDUNDANT_FRAMES = 0.5  # frames; photographs

# Blur makes the finest detail converge last, so the preconditioner sharpens. Four steps then do what eight would.
# By channel it does so less, since the colour, which shares the steps, would fall behind.
PRECONDITIONER_SHARPENING = (2.0, 1.0)  # for each node² of the PSF's variance; soft-stated
# The tone curves are straight only so far, so no Gauss-Newton step may be longer.
LONGEST_STEP = 0.2  # codes; clipped
# Highlights that the frames clip may be solved a little above white.
BRIGHTEST = 1.1  # codes; isp
# The conjugate gradients of each Gauss-Newton step, before the samples are weighed anew and after. For a well
# conditioned problem, for others, and for a soft lens. More cost time and gain little.
SCHEDULES = (((4,), (5,)), ((7, 7, 7), (7,)), ((6, 6, 6), (6, 6)))  # iterations; soft-stated
# For a focus bracket, whose steps cost several times as much.
BRACKET_SCHEDULE = ((8,), (8,))  # iterations; focus-sweep
# A measured lens is known up to frequencies that it hardly passes, and those converge last.
MEASURED_SCHEDULE = ((12, 12), (12, 12))  # iterations; charted-defocused
# From this sigma on, a lens is soft in that sense.
SOFT_LENS = 1.0  # nodes; soft-stated
# They end sooner once one of them lowers the cost by less than this, for each node.
LEAST_GAIN = 0.008  # variances of the noise; benchmarks.speed
# No further step follows one that gained less than so many times that.
LEAST_STEP_GAIN = 10  # ratio; benchmarks.speed
# Where the last step still lowers it by this much, and half as much as the first did, outliers had bent the estimate.
# The samples are then weighed once more.
UNSETTLED_GAIN = 1.0  # variances of the noise; test_stray_hot_pixels_are_outvoted
# More noise than this counts as this there, since most of it averages out.
LEAST_GAIN_NOISE = 0.014  # codes; noisy
# The conjugate gradients for colour, where it follows the luma.
COLOUR_STEPS = 2  # iterations; noisy
# By channel. Twice as many gain about 0.1 dB.
CHANNEL_SCHEDULE = ((6,), (6, 6))  # iterations; bayer
# A mosaic of fewer frames has gaps in each colour. It converges slowly, and the stronger prior would dull fine stripes.
SHORT_MOSAIC_BURST = 8  # frames; bayer-few
# So it has the plain LUMA_STRENGTH, and this schedule. So has a binned one, whose PSF all but nulls a band.
SHORT_MOSAIC_SCHEDULE = ((8, 8), (8, 8))  # iterations; bayer-few

# The weight of the prior on an empty ground, for each frame. More dims faint texture, and less leaves grain.
GROUND_STRENGTH = 2.5  # ratio; test_a_rotating_star_field_is_registered
# What noise leaves in the band that tells whether it is empty.
GROUND_NOISE = 0.016  # share of the mean's variance; test_a_rotating_star_field_is_registered
# The most that it leaves in the finest detail of the first estimate.
GROUND_FINE_NOISE = 1.0  # ratio to a frame's variance; test_fine_stripes_are_not_taken_for_an_empty_ground
# Without a solver, half of the detail is left where the prior's weight is this much.
GROUND_FADE = 0.15  # for each frame; test_an_empty_ground_is_smoothed
# A gap in the ground up to so wide is a star or the like, with the reach of that band around it.
ISOLATED_SIZE = 22  # px; test_stars_stand_in_no_disc_of_grain
# There the edge-preserving prior weighs so much more. Still more would dim faint stars.
ISOLATED_STRENGTH = 3.5  # ratio; test_stars_stand_in_no_disc_of_grain
# That band's energy is pooled over this much. More leaves a patch of grain around each star.
GROUND_SIGMA = 2.2  # px; test_a_rotating_star_field_is_registered

# The structure tensor is pooled over this window. A narrower one takes noise for edges, and a wider one rounds corners.
TENSOR_WINDOW = (0.0625, 0.25, 0.375, 0.25, 0.0625)  # shares of the nodes; three-frames
# A gradient below this is no edge, and its penalty is quadratic.
FLAT_GRADIENT = 0.0035  # codes per node; bayer
# A cell's gradient does not see a checkerboard, so this much of its weight goes to the links along rows and columns.
CHECKERBOARD_SHARE = 0.7  # share; bayer

# Within so much of the estimate, a sample keeps all of its weight.
OUTLIER_THRESHOLD = 3.5  # sigmas; salt-and-pepper
# An unfinished estimate may still lack so much of the rise over one px, which makes no sample an outlier.
OUTLIER_SLACK = 0.2  # share; bayer-few
# A raw sample has the burst's noise where its code, plus the curve's offset, is this.
TYPICAL_CODE = 0.4  # codes; bayer
# The residuals' variance is pooled over this much.
RESIDUAL_SIGMA = 1.5  # px; passer-by
# On a tile without a halo, they are so far from the border that of its first guess.
UNSETTLED_RIM = 6  # cells of two nodes; test_a_wrong_calibration_gives_way_to_the_burst
# The estimate absorbs the errors of about so many frames, which then do not show in the residuals.
ABSORBED_FRAMES = 2.0  # frames; bayer-few
# In a short burst the prior keeps it from absorbing more than this.
MOST_ABSORBED = 0.6  # share of the variance; three-frames
