"""The photometric match: exposure, shading, noise, sharpness and confidence. Its pixels are of half size."""

# Exposure, noise and sharpness are measured on about so many. More cost time.
SURVEY_POINTS = 4000  # points; benchmarks.speed

# So many are compared at a time, to stay in the cache.
BAND_ROWS = 136  # rows; benchmarks.speed

# Squared differences are pooled over this. Less lets noise cost confidence, and more hides small movers.
WINDOW_SIGMA = 1.0  # half-size px; passer-by-fast

# Over this range of the pooled squared difference, confidence falls from 1 to 0. Less wastes frames; more leaves
# ghosts.
CONFIDENCE_RANGE = (3, 9)  # variances; passer-by-fast

# A difference that this shift explains is aliasing, or a misalignment too slight to matter.
TOLERATED_SHIFT = 0.12  # half-size px; passer-by-fast

# Aliasing typically makes two frames differ as this shift would. That part is not counted as noise.
ALIASING_SHIFT = 0.035  # half-size px; weave

# The same fine detail varies so much with the sampling phase. More of it in the reference is a small mover.
DETAIL_MARGIN = 2.0  # ratio of energies; specks

# The pooling of the frame's fine detail, wider than the reference's since it is not warped alike.
DETAIL_VARIANCE = 2.0  # half-size px squared; specks

# Outside it, clipping hides the noise.
NOISE_CODE_RANGE = (0.02, 0.97)  # codes; clipped-fast

# Brighter points may be partly clipped, and would bias the gain.
EXPOSURE_MAX_CODE = 0.94  # codes; gain-clipped

# If fewer points are unclipped, all are used.
MIN_UNCLIPPED_SHARE = 0.02  # share of the points; gain-white

# Added to both sides of the first ratio of light, so that black points vote for a gain of 1.
DARK_LIGHT = 1e-3  # light; gain-dark

# For exposure and shading. They take the weight from things that moved.
IRLS_ITERATIONS = 3  # iterations; gain-dark

# A residual this large has a quarter of the weight, in the fits of exposure, shading and tone.
IRLS_SCALE = 4  # median residuals; gain-clipped

# Added to that scale, which is otherwise 0 where most of two frames is equal.
IRLS_FLOOR = 5e-3  # share of the contrast; gain-dark

# In a flat scene gain and offset look alike, and gain is the likelier.
OFFSET_DAMPING = 1e-3  # share of the weight; gain-clipped

# Each frame keeps so many for the noise curve. More cost time and memory.
SCATTER_POINTS = 2000  # points; test_noise_that_grows_with_the_light_is_not_sharpened

# Bounds a Gauss-Newton step where the picture says little about the gain.
MAX_GAIN_STEP = 0.5  # log gain; gain-clipped

# So slight a gain is applied as a straight line on the codes, which is quicker, but wrong in the shadows.
LINEAR_GAIN_RANGE = 0.03  # share of the light; benchmarks.speed

# Frames of unlike focus are matched by the median gain of these. Blur moves light between smaller ones.
LIGHT_AREAS = 5  # areas on a side; focus-sweep-fast

# A smaller one is not worth a filter.
MIN_BLUR_DIFFERENCE = 0.01  # px squared; defocus-fast

# Along stripes there is no detail to lose, so that direction must not decide the sharpness.
SHARPNESS_FLOOR = 0.05  # share of the gradient energy; stripes

# A smaller median residual may be the slow beats that fine stripes alias to, which hold detail and must stay.
MIN_SHADING = 0.02  # share of the contrast; shading

# Shading is fitted if a smooth field leaves less than this. It absorbs a little of plain noise too.
SHADING_RESIDUAL_RATIO = 0.75  # ratio of median residuals; shading

# Each fits what the last one's smoothing left, and takes the weight from things that moved.
SHADING_ITERATIONS = 3  # iterations; shading

# Where few points count, the field fades to nothing.
SHADING_DAMPING = 0.01  # share of the mean weight; shading

# Linear counts are taken to have their black so far below the darkest point.
PIVOT_MARGIN = 0.05  # share of the range; shading

# In a small frame the cells are no smaller, or they would follow the noise.
MIN_SHADING_CELL = 2.0  # half-size px; shading

# The lattice of the shading field.
SHADING_CELLS = 32  # cells along the longer side; shading

# Its smoothing. Less absorbs real differences, and more misses the corners.
SHADING_SIGMA = 1.0  # cells; shading

# Frames whose means differ by less have the same exposure, and no tone curve is looked for.
LIGHT_CHANGE = 0.1  # share of the contrast; gain-clipped

# A smaller gain neither hinders the registration nor changes the noise much, so the frame is not recoded for it.
SLIGHT_GAIN = 1.6  # ratio of light; gain-clipped

# The tone curve is measured on about so many. Fewer miss the highlights of a sparse scene.
CURVE_POINTS = 10_000  # points; gain-clipped

# At most so many knots. Fewer miss a curve's toe and shoulder.
CURVE_BINS = 24  # bins; gain-clipped

# A bin with fewer has no median to speak of.
MIN_BIN_POINTS = 5  # points; gain-dark

# Bins that are nearer to each other in the frame's codes share a knot.
KNOT_DISTANCE = 2.5  # median deviations; gain-dark

# A curve keeps the order of the levels, so a point whose rank changes by more shows something else.
MAX_RANK_CHANGE = 0.3  # share of the points; gain-clipped

# The curve is preferred to a gain that misses its knots by more.
CURVE_EVIDENCE = 1.0  # median residuals; gain-clipped

# The curve's slope is taken over this on each side, which evens out its knots.
SLOPE_SPAN = 0.03  # share of the range; gain-dark

# Clipping is looked for in about so many.
CLIPPING_POINTS = 100_000  # pixels; gain-clipped

# Noise, compression and a tone curve's shoulder spread clipped codes over this.
CLIPPING_MARGIN = 0.03  # share of the range; gain-clipped

# A frame clips if that margin holds so many times more pixels than the next one below.
PILE_RATIO = 2  # ratio; gain-clipped

# With more clipped pixels around it, a point does not count. With more such points, a gain will not do.
CLIPPED_SHARE = 0.05  # share; gain-clipped

# A lamp's bands are looked for between so many pairs of frames, and must show in most.
BAND_TRIALS = 3  # pairs; benchmarks.speed

# So many are compared in each row: to find bands, and to measure them.
BAND_COLUMNS = (24, 128)  # columns; benchmarks.speed

# With less of two frames in common and unclipped, no bands are looked for.
MIN_BAND_COVER = 0.25  # share of the points; gain-white

# There are bands if the gains of the rows leave less than this. Shadows and noise leave all of it, or more.
BAND_RESIDUAL_RATIO = 0.7  # ratio of median residuals; shading

# A difference between rows that this shift explains is the scene's own stripes.
BAND_SHIFT = 0.25  # half-size px; motion-grid

# Without their bands the frames must agree about as well, or what was removed was something else.
BAND_AGREEMENT = 0.95  # share of the confidence; test_a_lamps_bands_are_removed_from_the_reference_too
