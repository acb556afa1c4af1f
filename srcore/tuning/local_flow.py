"""Optical flow: block matching, the cells' equations, the fit, and the test of whether it helps."""

# The lattice's pitch. Smaller cells are noisy, and larger ones cannot follow the motion.
CELL = 8  # px of the finest level; flow-sway

# The pitch on coarser levels, which have less noise and few cells.
COARSE_CELL = 6  # px of the level; flow-parallax

# Gauss-Newton steps on each level, and one more on the finest.
ITERATIONS = 2  # iterations; flow-sway

# So many pixels of a smoothed level err alike. With less, noise passes for motion.
ERROR_CORRELATION = 6.0  # px; flow-slight

# The quieter cells give the noise, since the others may hold motion.
NOISE_QUANTILE = 0.3  # share of the cells; flow-sway

# Keeps a single cell's shift finite along an edge.
CELL_DAMPING = 0.01  # share of the Hessian's trace; flow-sway

# A shift explains some of any difference, so not all that it explains is taken off a cell's variance.
EXPLAINED_CREDIT = 0.9  # share; flow-sway

# A cell with no more points than parameters gets a large variance, and so almost no weight.
MIN_DEGREES_OF_FREEDOM = 0.01  # points; flow-sway

# The sigmas of the pooling, in order. Repeats make up for the damping, and the last is one cell, for jumps.
SCALES = (8.0, 4.0, 4.0, 2.0, 2.0, 2.0, 1.0, 1.0, 0.5, 0.1, 0.1)  # cells; flow-sway

# The flow's power is averaged over this, plus one cell. Less lets single noisy cells through.
POWER_WINDOW = 2.5  # sigmas of the pooling; flow-sway

# That window's limit, which saves time at the broadest scale.
MAX_POWER_WINDOW = 12  # cells; flow-slight

# Only power beyond this counts as motion.
POWER_THRESHOLD = 2.0  # times what noise alone shows; flow-slight

# Without it, a cell with one edge slides along the edge.
EDGE_DAMPING = 0.02  # share of the Hessian's trace; flow-sway

# Gradients tell of no longer a shift.
MAX_STEP = 1.5  # px of the level; flow-wild

# Over this range of the flow's second difference, confidence falls to 0: the cells cannot follow a jump.
KINK_RANGE = (0.08, 0.18)  # share of a cell's side; parallax

# A longer flow is parallax, which jumps at the edges of things, so blocks are matched on the finest level too.
PARALLAX_FLOW = 3.0  # px; flow-parallax

# Smaller blocks match by chance, and larger ones straddle the edges of things.
BLOCK_SIDE = 10  # px of the level; flow-parallax

# A block of which less is in view matches by chance.
BLOCK_MIN_PIXELS = 33  # pixels; flow-parallax

# It bounds the parallax that is found.
BLOCK_FIRST_RADIUS = 4  # px of the coarsest level; flow-wild

# What each finer level may correct, and how many cells away a shift is borrowed from.
BLOCK_RADIUS = 2  # px of the level; flow-parallax

# A block jumps only if that leaves no more than this of its residual.
BLOCK_JUMP_RATIO = 0.6  # ratio of variances; flow-parallax

# It must gain this much besides, or flat blocks would jump to matching noise.
BLOCK_NOISE_MARGIN = 2  # sigmas; flow-parallax

# The cells with more gradient than this judge the flow. Flat ones would dilute its gain.
EDGE_QUANTILE = 0.75  # share of the cells; flow-noisy

# The flow is believed if it leaves less of their residual. Fitting noise gains a little too.
MAX_RESIDUAL_RATIO = 0.88  # ratio of variances; flow-noisy

# A cell whose residual falls to this has clearly moved.
CLEAR_WIN_RATIO = 0.25  # ratio of variances; flow-small-thing

# So many such cells also prove the flow: a small thing in front of a rigid scene.
CLEAR_WIN_SHARE = 0.03  # share of the cells; flow-small-thing

# A level is compared in bands of so many rows, which stay in the cache.
BAND_ROWS = 32  # px of the level; benchmarks.speed

# About so many points tell a level's contrast, and its correlation.
SURVEY_POINTS = 20_000  # points; benchmarks.speed
