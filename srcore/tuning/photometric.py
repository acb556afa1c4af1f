"""The photometric match: exposure, shading, noise, sharpness and confidence. Its pixels are of half size."""

# Exposure, noise and sharpness are measured on about so many. More cost time.
SURVEY_POINTS = 4000  # points; benchmarks.speed

# So many are evened out at a time, to bound the memory.
BAND_ROWS = 136  # rows; benchmarks.memory

# Over this range of the pooled squared difference, confidence falls from 1 to 0. Less wastes frames; more leaves
# ghosts.
CONFIDENCE_RANGE = (3, 9)  # variances; passer-by-fast

# A difference that this shift explains is aliasing, or a misalignment too slight to matter.
TOLERATED_SHIFT = 0.12  # half-size px; passer-by-fast

# Aliasing typically makes two frames differ as this shift would. That part is not counted as noise.
ALIASING_SHIFT = 0.035  # half-size px; weave

# Demosaicing turns fine stripes into colours that differ in each frame. A thing that moves differs in luma too.
FALSE_COLOUR = 1.0  # ratio of the colour's variance to the detail's energy; test_aliasing_costs_no_confidence

# Fine detail excuses a difference as far as it leaves aliases in both frames. Beyond that it is a small mover.
DETAIL_RATIO = 30.0  # ratio of its energy to the lesser squared gradient; specks

# Outside it, points may be partly clipped, which hides the noise and biases the gain.
UNCLIPPED_CODES = (0.02, 0.95)  # codes; clipped-fast

# If fewer points are unclipped, all are used.
MIN_UNCLIPPED_SHARE = 0.02  # share of the points; gain-white

# Added to both sides of the first ratio of light, so that black points vote for a gain of 1.
DARK_LIGHT = 1e-3  # light; gain-dark

# For exposure and shading. They take the weight from things that moved.
IRLS_ITERATIONS = 3  # iterations; gain-dark

# A residual this large has a quarter of the weight, in the fits of exposure, shading and tone.
IRLS_SCALE = 4  # median residuals; gain-clipped

# Added to that scale, so that a residual too slight to see neither loses its weight nor asks for a richer model.
IRLS_FLOOR = 0.01  # share of the contrast; gain-dark

# A richer model of the light (a tone curve, shading, bands, or flow under shadows) must lower the loss by so much.
# That is to explain a third of the residual variance. Less would fit the noise of small frames.
MODEL_MARGIN = 0.025  # mean loss, which is 0.1 for noise and 1 for an outlier; shading

# In a flat scene gain and offset look alike, and gain is the likelier.
OFFSET_DAMPING = 1e-3  # share of the weight; gain-clipped

# Bounds a Gauss-Newton step where the picture says little about the gain.
MAX_GAIN_STEP = 0.5  # log gain; gain-clipped

# Frames of unlike focus are matched by the median gain of these. Blur moves light between smaller ones.
LIGHT_AREAS = 5  # areas on a side; focus-sweep-fast

# Along stripes there is no detail to lose, so that direction must not decide the sharpness.
SHARPNESS_FLOOR = 0.05  # share of the gradient energy; stripes

# Where few points count, the field fades to nothing.
SHADING_DAMPING = 0.01  # share of the mean weight; shading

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

# At most so many knots. Fewer miss a curve's toe and shoulder.
CURVE_BINS = 24  # bins; gain-clipped

# A bin with fewer has no median to speak of.
MIN_BIN_POINTS = 5  # points; gain-dark

# Bins that are nearer to each other in the frame's codes share a knot.
KNOT_DISTANCE = 2.5  # median deviations; gain-dark

# A curve keeps the order of the levels, so a point whose rank changes by more shows something else.
MAX_RANK_CHANGE = 0.3  # share of the points; gain-clipped

# Noise, compression and a tone curve's shoulder spread clipped codes over this.
CLIPPING_MARGIN = 0.03  # share of the range; gain-clipped

# A frame clips if one value within that margin has so many times more pixels than any other near it.
PILE_RATIO = 2  # ratio; gain-clipped

# With more clipped pixels around it, a point does not count. With more such points, a gain will not do.
CLIPPED_SHARE = 0.05  # share; gain-clipped

# A lamp's bands are looked for in a ring of so many frames, each against the next. More cost time.
BAND_TRIALS = 4  # frames; benchmarks.speed

# The gain of each row is measured in so many. More cost time.
BAND_COLUMNS = 128  # columns; benchmarks.speed

# Aliasing is told from motion in cells of this side. Larger ones would excuse a thing that moves beside the beats.
BEAT_CELL = 4  # half-size px; test_aliasing_costs_no_confidence

# So many frames are compared there. More cost time.
BEAT_VOTERS = 16  # frames; test_aliasing_costs_no_confidence

# A cell is examined if so many of them differ from the reference. Fewer are outliers, and no loss.
BEAT_DOUBTS = 0.25  # share of the frames; test_aliasing_costs_no_confidence

# Frames whose phases hardly differ cannot differ by aliasing, so this is added to the normal equations.
BEAT_DAMPING = 0.05  # squared phase in radians; test_what_moves_is_not_taken_for_aliasing

# Beats must predict the frames better than chance would so often. More would leave ghosts.
BEAT_CHANCE = 0.003  # probability; test_what_moves_is_not_taken_for_aliasing
