"""Estimating the imaging model from the burst: noise, its spectrum, step edges, the PSF, JPEG and PSF groups."""

# --- Noise ---

# The blocks that one frame's noise is read from. Few large ones are flat, and small ones give a noisy estimate.
NOISE_BLOCK = 8  # px; estimate-noise

# More of them cost time, and fewer may miss the flat parts.
NOISE_BLOCKS_PER_SIDE = 40  # blocks; estimate-noise

# Blocks that are darker or brighter are clipped, which hides their noise.
NOISE_LEVELS = (0.03, 0.97)  # codes; estimate-noise

# The flattest blocks stand for the noise. A higher quantile takes texture for it.
FLAT_BLOCK_QUANTILE = 0.03  # share; estimate-noise

# So low a quantile reads pure noise too low. This makes up for a part of that, and texture for the rest.
FLAT_BLOCK_GAIN = 1.3  # ratio; estimate-noise

# With fewer, local flow means other viewpoints, whose occlusions pass for noise in the residuals.
FEW_FRAMES = 4  # frames; two-views

# How many are measured singly where the residuals cannot be believed. More only cost time.
NOISE_FRAMES = 16  # frames; colour-sweep

# How far the residuals' noise may exceed what single frames, or the noise spectrum, show. The rest is detail.
NOISE_CAP = 1.5  # ratio; focus-sweep-fast

# The same for colour, whose noise is coarser, so that a single frame shows less of it.
COLOUR_NOISE_CAP = 2  # ratio; colour-sweep

# What an unsharp mask adds to the noise as it is measured, at half size.
SHARPENING_NOISE_GAIN = 0.2  # share per amount; estimate-sharpening

# With a noise curve, the part of the frame that is this quiet has full weight. Weights cannot exceed 1.
NOISE_CURVE_QUANTILE = 0.25  # share; noise-curve

# Between the pixels that this is read from. It is odd, so that it meets every colour of a mosaic.
NOISE_CURVE_STRIDE = 7  # px; noise-curve

# A sample's weight must not follow its own noise, which would bias the mean.
NOISE_CURVE_SMOOTHING = 1.0  # px at half size; noise-curve

# The least that a noise curve leaves to a sample. Without it, the noisiest parts would have no data.
MIN_PRECISION = 0.05  # weight; noise-curve

# A measured noise curve has so many knots at most. With more, few have enough points.
NOISE_CURVE_BINS = 8  # levels; test_noise_that_grows_with_the_light_is_not_sharpened

# From fewer, a knot would be off by more than a fifth.
NOISE_CURVE_POINTS = 100  # points; test_noise_that_grows_with_the_light_is_not_sharpened

# The photometric match allows for the worst aliasing. So much of that is typical.
NOISE_CURVE_ALIASING = 0.15  # share; test_noise_that_grows_with_the_light_is_not_sharpened

# The differences at a level must exceed that by so much, or texture would pass for noise.
NOISE_CURVE_CLARITY = 3.0  # ratio of variances; test_noise_that_grows_with_the_light_is_not_sharpened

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

# --- The noise spectrum ---

# The side of its DCT. Few large blocks are flat, and small ones have no low band.
SPECTRUM_BLOCK = 8  # px; estimate-sharpening

# The low band ends where an unsharp mask sets in, and the high one begins where it has its full gain.
SPECTRUM_BANDS = (0.15, 0.3)  # cycles per px; estimate-sharpening

# How many are searched for flat ones. More cost time.
SPECTRUM_CANDIDATES = 3000  # blocks; estimate-sharpening

# The flattest of them are measured. More let in aliased detail, and fewer give a noisy tilt.
SPECTRUM_KEPT = 0.06  # share; estimate-sharpening

# If most blocks are rougher than those by no more than this, they are so by chance, and are as good.
SPECTRUM_CHANCE = 1.5  # ratio; test_noise_on_an_empty_ground_does_not_pass_for_sharpening

# The least that are measured in a small frame.
SPECTRUM_MIN_KEPT = 16  # blocks; estimate-small

# Darker and brighter blocks may be clipped in some frame or channel, and would seem the flattest.
SPECTRUM_LEVELS = (0.06, 0.93)  # codes; estimate-noise

# More cost time, and leave fewer blocks that all of them show.
SPECTRUM_FRAMES = 12  # frames; estimate-sharpening

# A frame that counts less is soft or noisy, and its differences from the others are not the burst's noise.
SPECTRUM_MIN_WEIGHT = 0.5  # weight; uneven-blur

# From so many frames on, a polynomial of so many terms takes away detail of up to so many times the noise's power.
SCENE_MODELS = ((8, 6, 25), (4, 3, 2.5), (2, 1, 1.8))  # frames, terms, ratio; estimate-sharpening

# Of the blocks' residual power: what stands for the noise, and above what a block may hold something that moved.
SPECTRUM_QUANTILES = (0.25, 0.75)  # shares; estimate-sharpening

# A tilt from fewer in the low band would show sharpening by chance.
TILT_MIN_SAMPLES = 50  # degrees of freedom; estimate-sharpening

# Between them, the noise counts as white. Below, an ISP smoothed it, and above, it was sharpened.
WHITE_TILTS = (0.85, 1.1)  # ratios; estimate-sharpening

# The amounts of unsharp masking that a tilt is looked up in.
SHARPENING_GRID = (0, 2, 41)  # least, most, count; estimate-sharpening

# --- Step edges ---

# The patch around an edge. It must hold the outermost zone at any angle, with room to undo sharpening.
EDGE_PATCH = 16  # px; estimate-blur

# Each offers its steepest spot, so that the edges come from all over the frame.
EDGE_CELLS = 1800  # cells; isp-fast

# The steepest are fitted. More cost time, and are fainter.
MAX_EDGES = 600  # edges; estimate-blur

# How many give edges if no frame is sharp throughout. More cost time.
EDGE_FRAMES = 8  # frames; focus-sweep-fast

# How much second differences count against a spot's gradient, so that steps win over lines and corners.
LINE_PENALTY = 2  # ratio; estimate-blur

# Fainter steps are noise or rounding, and their overshoot is a ratio of small numbers.
MIN_EDGE_CONTRAST = 0.02  # codes; estimate-odd-blur

# How far from a patch's centre the gradients give the edge's first position and direction.
EDGE_DIRECTION_REACH = 2  # px; isp-fast

# How far the model of a step must hold. Farther, it meets other detail; nearer, it cannot see a soft edge's sides.
EDGE_FIT_REACH = (3.2, 2.2)  # px across and along; estimate-blur

# The borders of three zones: that of a sharpening halo, the step's own level, and the one that shows drift.
OVERSHOOT_ZONES = (1.0, 2.4, 4.0, 5.8)  # px from the edge; estimate-halos

# Where the fit starts: between a sharp lens and a soft one, so that few iterations reach either.
EDGE_START_WIDTH = 0.6  # px; isp-fast

# Of Gauss-Newton. Fewer leave the width near its start.
EDGE_ITERATIONS = 5  # iterations; estimate-blur

# Keeps the fit solvable where a sharp edge falls between the pixels.
EDGE_DAMPING = 0.002  # share of the step squared; estimate-blur

# The most that an iteration changes position, rotation, curvature and width, within which the Jacobian holds.
EDGE_STEP_LIMITS = (0.5, 0.2, 0.05, 0.4)  # px, radians, 1/px, log ratio; isp-fast

# A fit that moves farther has found another edge than the one that the zones lie around.
MAX_EDGE_SHIFT = 1.0  # px; estimate-halos

# A wider edge does not level off within the fit's reach, and is taken for shading.
MAX_EDGE_WIDTH = 1.5  # px; estimate-blur

# An edge with this standard error counts half. Texture gives narrow fits by chance.
EDGE_WIDTH_ERROR = 0.12  # share of the width; estimate-blur

# An edge with this drift counts half for overshoot, since a line's far side looks like a halo.
EDGE_DRIFT = 0.03  # share of the contrast; estimate-halos

# How abruptly those two weights fall. Gently, many bad edges outvote the few good ones.
ROLL_OFF_ORDER = 4  # exponent; estimate-blur

# --- The PSF ---

# What the edges of a scene may show with no sharpening.
HARMLESS_OVERSHOOT = 0.04  # share of the contrast; estimate-halos

# What an unsharp mask of amount 1 adds to that.
OVERSHOOT_PER_AMOUNT = 0.1  # share of the contrast; estimate-halos

# Draws the amount towards 0 where few edges show it.
UNSHARPENED_PRIOR_WEIGHT = 0.5  # clean edges; estimate-sharpening

# The sharpest edges show the PSF, and the others are soft in the scene. The very sharpest are errors.
SHARPEST_QUANTILE = 0.1  # share; estimate-blur

# The widths that the posterior is computed at.
WIDTH_GRID = (0.2, 1.3, 221)  # least and most px, count; estimate-blur

# The prior's mean and sigma: lens and aperture together, where the lens suits the sensor.
USUAL_WIDTH = (0.45, 0.055)  # px; estimate-blur

# How much less likely that width is once an ISP has processed the frames.
ISP_USUAL_WEIGHT = 0.2  # ratio; isp-fast

# The height and length of the prior's tail, which lets clear evidence of a soft lens win.
WIDTH_PRIOR_TAIL = (0.15, 0.5)  # share of the peak, px; estimate-blur

# How much the measured width varies from scene to scene behind one lens.
SCENE_WIDTH_SPREAD = 0.07  # px; estimate-blur

# The height and length of the likelihood's tail, for a scene that has no sharp edge.
SOFT_SCENE_TAIL = (0.1, 0.15)  # share of the peak, px; estimate-blur

# A wider PSF is no Gaussian: its core is narrower than its edges suggest, and deconvolving all of it rings.
SOFT_LENS_WIDTH = 0.55  # px; estimate-blur

# How much of the width beyond that is deconvolved.
SOFT_LENS_SHARE = 0.6  # share; estimate-blur

# Less would let errors in as a pattern on the frames' grid, so the result gets the excess back as residual blur.
MIN_BLUR = 0.22  # px; point-sampled

# Demosaicing, denoising and coding leave artefacts where this much sharpness was, so it is not deconvolved.
ISP_RESIDUAL_BLUR = 0.3  # px; isp-fast

# A single coded frame keeps all of the lens's blur, and so much of the aperture's.
LONE_RESIDUAL_BLUR = 0.2  # px; test_a_single_sharpened_frame_is_not_sharpened_again

# Up to the first the imaging model holds, and from the second on it has failed.
MODEL_ERROR_RAMP = (0.06, 0.13)  # model error; point-sampled

# What a failed model takes off the blur.
FAILED_BLUR_CUT = 0.45  # share; point-sampled

# The residual blur that it leaves. It is less than an ISP's, since the blur was cut too.
FAILED_RESIDUAL_SHARE = 0.7  # share of ISP_RESIDUAL_BLUR; point-sampled

# Fewer at half size do not prove a wide blur.
SEEING_MIN_EDGES = 2  # clean edges; seeing

# What a sharp frame's edges measure at half size. Only the excess is the air's.
HALVING_VARIANCE = 1.55  # px squared; seeing

# How much of that blur is deconvolved. Too much costs more than too little.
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

# From motionless JPEGs, the result keeps this much blur beyond the lens's, which hides the blocks.
STILL_JPEG_BLUR = 0.2  # px; jpeg-still

# Below it, the frames are rounded differently, and the solver may take their residuals for independent noise.
STILL_JPEG_THRESHOLD = 0.5  # stillness; jpeg-still

# Where the sub-pixel spread is read. Under rotation it varies over the frame.
SPREAD_POINTS_PER_SIDE = 7  # points; three-frames-fast

# --- PSF groups ---

# Each costs the solver a blur and its adjoint in every iteration.
MAX_PSF_GROUPS = 10  # groups; blur-map

# Stated blurs that are closer share a group. They are exact, and their differences may be all the detail there is.
STATED_GROUP_SPACING = 0.05  # log ratio of widths; blur-map

# Measured blurs that are closer share a group, since they are no more precise.
MEASURED_GROUP_SPACING = 0.2  # log ratio of widths; uneven-blur

# The least blur of a frame that measures sharper than the reference.
MIN_FRAME_BLUR = 0.2  # px; uneven-blur

# Between the samples of the mean confidence of a focus bracket.
IN_FOCUS_STRIDE = 4  # px at half size; focus-sweep-fast

# Unless some frame's blur differs by more, all count as alike. Aliasing alone feigns half of it.
MIN_EXCESS_VARIANCE = 0.12  # px squared; uneven-blur

# And only if the patches agree on it so well. The energy of mere noise differs from frame to frame too.
EXCESS_SIGNIFICANCE = 5.0  # standard errors; test_a_blank_wall_only_loses_noise

# How fast the fine band's energy falls with the blur's variance, in a typical textured patch.
BAND_ENERGY_EXPONENT = 1.8  # exponent; uneven-blur

# The patches whose fine detail is compared. In small ones, aliasing and the offsets between frames dominate.
BLUR_PATCH = 40  # px; uneven-blur

# Enough for a median to outvote those with something that moved.
BLUR_PATCHES_PER_SIDE = 4  # patches; uneven-blur

# A patch with a lower mean confidence shows something else than the reference does.
BLUR_PATCH_CONFIDENCE = 200  # levels of 255; uneven-blur
