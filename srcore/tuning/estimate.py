"""Estimating the imaging model from the burst: noise, step edges, the PSF, JPEG and PSF groups."""

# --- Noise ---

# The side of its DCT. Few large blocks are flat, and small ones have no low band.
SPECTRUM_BLOCK = 8  # px; estimate-sharpening

# The low band ends where an unsharp mask sets in, and the high one begins where it has its full gain.
SPECTRUM_BANDS = (0.15, 0.3)  # cycles per px; estimate-sharpening

# So many along each side are searched for flat ones. More cost time.
BLOCKS_PER_SIDE = 32  # blocks; estimate-noise

# The flattest of them are measured. More cost time, and fewer give a noisy tilt.
NOISE_BLOCKS = 128  # blocks; estimate-sharpening

# So many frames of a burst are compared for noise and hot pixels, or searched for edges. More cost time.
SPECTRUM_FRAMES = 12  # frames; estimate-sharpening

# How far a sharp scene's samples are correlated. A longer reach would let aliases pass for noise.
SCENE_CORRELATION = 0.8  # px; test_aliasing_does_not_pass_for_noise

# What errors of registration leave of a block's detail in any difference between frames: if rigid, and with local flow.
LEAKAGE_FLOORS = (0.001, 0.02)  # share of the power; test_aliasing_does_not_pass_for_noise

# The scale of the regression's slope. Without this prior, the noise of a few still frames could pass for detail.
USUAL_LEAKAGE = 30  # ratio; test_the_noise_of_a_few_still_frames_is_not_taken_for_detail

# Of the regression and its weights, in turn.
NOISE_ITERATIONS = 8  # iterations; estimate-noise

# A block with more power than expected holds something that moved. Noise exceeds this once in 200 times.
NOISE_OUTLIER = 3  # ratio; passer-by

# Between them, the noise counts as white. Below, an ISP smoothed it, and above, it was sharpened.
WHITE_TILTS = (0.85, 1.1)  # ratios; estimate-sharpening

# No stronger unsharp mask is fitted, or undone.
MOST_SHARPENING = 3  # amount; estimate-sharpening

# With a noise curve, the part of the frame that is this quiet has full weight. Weights cannot exceed 1.
NOISE_CURVE_QUANTILE = 0.25  # share; noise-curve

# A sample's weight must not follow its own noise, which would bias the mean.
NOISE_CURVE_SMOOTHING = 1.0  # px at half size; noise-curve

# The least that a noise curve leaves to a sample. Without it, the noisiest parts would have no data.
MIN_PRECISION = 0.05  # weight; noise-curve

# Noise is measured in so many ranges of brightness at most. With more, few have enough blocks.
NOISE_CURVE_BINS = 6  # levels; test_noise_that_grows_with_the_light_is_not_sharpened

# --- Noise that is fixed to the sensor ---

# More cost time, and fewer may miss the flat parts.
FIXED_BLOCKS_PER_SIDE = 20  # blocks; test_noise_that_still_frames_share_is_not_sharpened

# The flattest of them are measured. More let in the scene, and fewer give a noisy estimate.
FIXED_KEPT = 0.15  # share; test_noise_that_still_frames_share_is_not_sharpened

# Below the first, blocks are judged flat. Whiteness compares the band above the second with that between the two.
FIXED_BANDS = (0.24, 0.42)  # cycles per px; test_noise_that_still_frames_share_is_not_sharpened

# A block of which less changes between the frames is clipped, or is drawn and not photographed.
LEAST_TEMPORAL = 0.01  # share of the power; test_noise_that_still_frames_share_is_not_sharpened

# Behind a lens, a scene's detail stays below the first. Sensor noise is above the second.
WHITENESS_RAMP = (0.5, 0.75)  # ratios of power; test_noise_that_still_frames_share_is_not_sharpened

# JPEG takes most of the finest noise away.
JPEG_WHITENESS_RAMP = (0.05, 0.15)  # ratios of power; test_a_pattern_that_still_jpegs_share_is_not_sharpened

# Frames that lie so far apart share about a third of their fixed noise in the picture.
SAME_SPOT = 0.8  # px; test_noise_that_still_frames_share_is_not_sharpened

# A weaker pattern is not worth a second registration.
STRONG_PATTERN = 0.3  # share of the temporal variance; test_a_fixed_pattern_is_removed_where_the_scene_moves

# In a stiller burst, the scene's detail would pass for pattern.
MOST_STILLNESS = 0.4  # share of the pairs of frames; test_a_fixed_pattern_is_removed_where_the_scene_moves

# The pattern is estimated from at most so many. More cost time.
PATTERN_FRAMES = 24  # frames; test_a_fixed_pattern_is_removed_where_the_scene_moves

# The scene absorbs the pattern's low frequencies, and each iteration wins some back.
PATTERN_ITERATIONS = 3  # iterations; test_a_fixed_pattern_is_removed_where_the_scene_moves

# Slower differences are changes of the light, and a burst's motion is too short to tell a pattern in them.
PATTERN_HIGH_PASS = 4.0  # px, sigma; test_a_fixed_pattern_is_removed_where_the_scene_moves

# The variance of the estimate is pooled over this.
PATTERN_WINDOW = 1.5  # px, sigma; test_a_fixed_pattern_is_removed_where_the_scene_moves

# Within that window, the power of pattern and noise varies so much by chance.
PATTERN_EXCESS = 2  # ratio; test_a_fixed_pattern_is_removed_where_the_scene_moves

# --- The weights of frames ---

# Where a frame's weight begins to rise, and over what length it reaches 1. A smeared frame blurs the picture.
SHARPNESS_RAMP = (0.55, 0.3)  # share of the reference's gradient energy; smeared-frames

# How much the measured noise varies among frames that are alike. Only noisier ones count less.
NOISE_TOLERANCE = 1.3  # ratio; uneven-noise

# Added to that, since among clean frames the differences in measured noise are aliasing.
NEGLIGIBLE_NOISE = 1.5  # levels of 255; uneven-noise

# --- Step edges ---

# The patch around an edge. It must hold the fit's reach at any angle, with room to undo sharpening.
EDGE_PATCH = 16  # px; estimate-blur

# Each offers its steepest spot, so that the edges come from all over the frame.
EDGE_CELLS = 1800  # cells; isp-fast

# The steepest are fitted. More cost time, and are fainter.
MAX_EDGES = 400  # edges; estimate-blur

# How much second differences count against a spot's gradient, so that steps win over lines and corners.
LINE_PENALTY = 2  # ratio; estimate-blur

# Fainter steps are noise, or the borders of JPEG's blocks.
FAINTEST_EDGE = 0.05  # share of the steepest; test_jpeg_blocks_around_stars_are_not_sharpened

# How far the model of a step must hold. Farther, it meets other detail; nearer, it cannot see a soft edge's sides.
EDGE_FIT_REACH = (3.2, 2.2)  # px across and along; estimate-blur

# Of Gauss-Newton. Fewer leave the width near its start.
EDGE_ITERATIONS = 4  # iterations; estimate-blur

# Keeps the fit solvable where a sharp edge falls between the pixels.
EDGE_DAMPING = 0.002  # share of the step squared; estimate-blur

# An edge with this standard error counts half. Texture gives narrow fits by chance.
EDGE_WIDTH_ERROR = 0.12  # share of the width; estimate-blur

# The sharpest edges show the PSF, and the others are soft in the scene. The very sharpest are errors.
# The second is for a focus stack, in which most edges lie between the planes of focus.
SHARPEST_QUANTILES = (0.1, 0.03)  # shares; estimate-blur

# --- The PSF ---

# That of lens and aperture together, where the lens suits the sensor.
USUAL_WIDTH = 0.475  # px; estimate-blur

# With so many clean edges, they count as much as the usual width.
USUAL_WIDTH_EDGES = 5  # edges; estimate-blur

# The narrowest of many noisy fits are narrower than their edges, by so much.
EDGE_BIAS = 1.09  # ratio; estimate-blur

# How much of the edges' departure from the usual width is the lens's. The scene's own edges vary too.
EDGE_SHARE = 0.7  # share; estimate-blur

# A scene's edges may be soft, but never sharper than the lens. So much beyond the usual width may be the scene's own,
SOFT_SCENE = 0.3  # px; photographs

# and this share of that is not undone. Too wide a PSF costs fine texture far more than too narrow a one.
SOFT_SCENE_SHARE = 0.8  # share; photographs

# A wider edge does not level off within the fit's reach, and may be shading.
MAX_EDGE_WIDTH = 1.25  # px; estimate-blur

# Less would let errors in as a pattern on the frames' grid, so the result gets the excess back as residual blur.
MIN_BLUR = 0.22  # px; point-sampled

# Demosaicing, denoising and coding leave artefacts where this much sharpness was, so it is not deconvolved.
ISP_RESIDUAL_BLUR = 0.3  # px; isp-fast

# How much of the air's blur is deconvolved. Too much costs more than too little.
SEEING_SHARE = 0.9  # share; seeing

# --- JPEG ---

# The mean quantisation step from which on JPEG alone explains noise without high frequencies.
COARSE_JPEG_STEP = 12  # levels of 255; jpeg-still

# A block counts the less, the more it lost. 1 would be its inverse variance, but the busy blocks hold the detail.
JPEG_WEIGHT_EXPONENT = 0.25  # exponent; jpeg

# On an empty ground the noise is so many times what the busy blocks lost. Small things lose more than a photograph's.
JPEG_BUSY_FACTOR = 3.0  # ratio of variances; test_jpeg_blocks_around_stars_are_not_sharpened

# Motionless frames share so much of their rounding. Noise and changes of the light dither the rest.
STILL_JPEG_SHARE = 0.25  # share of the variance; jpeg-still

# Where the sub-pixel spread is read. Under rotation it varies over the frame.
SPREAD_POINTS_PER_SIDE = 7  # points; three-frames-fast

# --- PSF groups ---

# Each costs the solver a blur and its adjoint in every iteration.
MAX_PSF_GROUPS = 10  # groups; blur-map

# Stated blurs that are closer share a group. They are exact, and their differences may be all the detail there is.
STATED_GROUP_SPACING = 0.05  # log ratio of widths; blur-map

# Measured blurs that are closer share a group, since they are no more precise.
MEASURED_GROUP_SPACING = 0.2  # log ratio of widths; uneven-blur

# Between the samples of the mean confidence of a focus bracket.
IN_FOCUS_STRIDE = 4  # px at half size; focus-sweep-fast
