"""Shift-and-add fusion, its Wiener filter, and the bound on ringing."""

# The neighbourhood of the local mean, where samples are sparse and where they are dense. A narrower one leaves holes.
NEIGHBOURHOOD = (0.53, 0.4)  # px, sigma; ?
# The same for a mosaic's red and blue, of which there are fewer samples.
COLOUR_NEIGHBOURHOOD = (1.1, 0.6)  # px, sigma; ?
# Less would not bridge the gaps between a mosaic's samples of one colour.
LEAST_COLOUR_SIGMA = 0.42  # cells of 2x2 nodes; ?
# Smaller taps of that neighbourhood are cut off, which shortens the filter.
NEGLIGIBLE_TAP = 1e-3  # share; benchmarks.speed
# The fine correction's share is so many times the well-spread samples for each node, up to 1.
DENSITY_GAIN = 1.5  # nodes per sample; ?
# Where they are sparse, the smooth correction has to do the work of the fine one.
SMOOTH_STEPS_IF_SPARSE = 6  # iterations; ?
# Damps the fine correction at nodes that few samples reach.
LEAST_DAMPING = 0.2  # samples; ?
# Noise adds this much damping, times its variance.
NOISE_DAMPING = 750.0  # samples per code²; ?
# The finest detail of ISP-processed frames is artefacts, so they lose this much of the fine correction.
ISP_CORRECTION_LOSS = 0.8  # share; ?
# The error that remains however clean the frames are.
MODEL_ERROR = 0.005  # codes; ?
# What a camera's denoising and compression add to that.
ISP_ERROR = 0.08  # codes; ?
# The Wiener filter's regularisation, for an error in one frame. It falls with the number of frames.
ERROR_REGULARISATION = 3.0  # per code; ?
# Aliasing that the motion does not cancel must not be sharpened either.
ALIASING_REGULARISATION = 0.005  # ratio; ?
# Noise, unlike other error, may also call for smoothing. This is the inverse of the scene's gradient power.
NOISE_REGULARISATION = 8.0  # per code²; ?
# So much of the regularisation for other errors may smooth too.
SMOOTHING_SHARE = 0.01  # share; ?
# Interpolating a single grid of samples loses contrast, and this much more gain is safe under any error.
INTERPOLATION_LOSS = 0.13  # ratio; ?
# The filter reaches so far, and so much further for each px of the lens's sigma. A shorter one deconvolves less.
WIENER_REACH = (1.5, 3.0)  # px, and ratio; ?
# Merged PSF groups count by this power of their sharpness, the inverse of the PSF's variance.
SHARPNESS_EXPONENT = 2.0  # exponent; ?

# At this distance from a blurred step, it has levelled out.
RINGING_REACH = 2.1  # sigmas of the PSF; ?
# Deconvolution may deepen a line by so many times the depth that it still has when blurred.
LINE_DEEPENING = 1.7  # ratio; ?
# Any node may pass its bounds by so much, or faint texture would be clipped.
RINGING_SLACK = 0.02  # share of the local contrast; ?
# A line so faint, beside a step, is the step's own ringing.
RIPPLE = 0.1  # share of the local contrast; ?
