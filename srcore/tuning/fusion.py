"""Shift-and-add fusion, its Wiener filter, and the bound on ringing."""

# The neighbourhood of the local mean, where samples are sparse and where they are dense. A narrower one leaves holes.
NEIGHBOURHOOD = (0.53, 0.4)  # px, sigma; apertures-fast
# The same for a mosaic's red and blue, of which there are fewer samples.
COLOUR_NEIGHBOURHOOD = (1.1, 0.6)  # px, sigma; bayer-one-fast
# Less would not bridge the gaps between a mosaic's samples of one colour.
LEAST_COLOUR_SIGMA = 0.42  # cells of 2x2 nodes; bayer-fast
# The slope of a mosaic's colour over its luma is found within this much.
GUIDE_SIGMA = 1.5  # cells of 2x2 nodes; bayer-fast
# Fainter detail of the luma says nothing of that slope.
GUIDE_CONTRAST = 0.005  # codes; bayer-fast
# So much of a step of colour may have leaked into the luma. Less leaves a zipper, and more takes detail.
CROSSTALK = 0.15  # share; test_a_colour_edge_has_no_zipper
# Smaller taps of that neighbourhood are cut off, which shortens the filter.
NEGLIGIBLE_TAP = 1e-3  # share; benchmarks.speed
# The fine correction's share is so many times the well-spread samples for each node, up to 1.
DENSITY_GAIN = 1.5  # nodes per sample; apertures-fast
# Where they are sparse, the smooth correction has to do the work of the fine one.
SMOOTH_STEPS_IF_SPARSE = 6  # iterations; apertures-fast
# Damps the fine correction at nodes that few samples reach.
LEAST_DAMPING = 0.2  # samples; shake-x4-fast
# Noise adds this much damping, times its variance.
NOISE_DAMPING = 750.0  # samples per code²; noisy-fast
# The finest detail of ISP-processed frames is artefacts, so they lose this much of the fine correction.
ISP_CORRECTION_LOSS = 0.8  # share; isp-fast
# The error that remains however clean the frames are.
MODEL_ERROR = 0.005  # codes; bayer-fast
# What a camera's denoising and compression add to that.
ISP_ERROR = 0.08  # codes; isp-fast
# The Wiener filter's regularisation, for an error in one frame. It falls with the number of frames.
ERROR_REGULARISATION = 3.0  # per code; bayer-fast
# Aliasing that the motion does not cancel must not be sharpened either.
ALIASING_REGULARISATION = 0.005  # ratio; defocus-fast
# Noise, unlike other error, may also call for smoothing. This is the inverse of the scene's gradient power.
NOISE_REGULARISATION = 8.0  # per code²; one-frame-fast
# So much of the regularisation for other errors may smooth too.
SMOOTHING_SHARE = 0.01  # share; one-frame-fast
# Interpolating a single grid of samples loses contrast, and this much more gain is safe under any error.
INTERPOLATION_LOSS = 0.13  # ratio; one-frame-fast
# The filter reaches so far, and so much further for each px of the lens's sigma. A shorter one deconvolves less.
WIENER_REACH = (1.5, 3.0)  # px, and ratio; soft-stated-fast
# Merged PSF groups count by this power of their sharpness, the inverse of the PSF's variance.
SHARPNESS_EXPONENT = 2.0  # exponent; defocus-fast

# At this distance from a blurred step, it has levelled out.
RINGING_REACH = 2.1  # sigmas of the PSF; shake-x4-fast
# Deconvolution may deepen a line by so many times the depth that it still has when blurred.
LINE_DEEPENING = 1.7  # ratio; large-fast
# Any node may pass its bounds by so much, or faint texture would be clipped.
RINGING_SLACK = 0.02  # share of the local contrast; large-fast
# A line so faint, beside a step, is the step's own ringing.
RIPPLE = 0.1  # share of the local contrast; shake-x4-fast
