"""Optical flow: block matching, the cells' equations, the fit, and the test of whether it helps."""

# The lattice's pitch. Smaller cells are noisy, and larger ones cannot follow the motion.
CELL = 8  # px of the level; flow-sway

# Each cell is compared at so many. More cost time, and tell little more of a level that is smoothed.
CELL_POINTS = 5  # points on a side; flow-noisy

# So many pixels of a smoothed level err alike. With less, noise passes for motion.
ERROR_CORRELATION = 6.0  # px; flow-slight

# The quieter cells give the noise, since the others may hold motion.
NOISE_QUANTILE = 0.3  # share of the cells; flow-sway

# Without it, a cell with one edge slides along the edge.
EDGE_DAMPING = 0.02  # share of the Hessian's trace; flow-sway

# The first pooling reaches 2 to this power, and each later one half as far, down to the single cell.
BROADEST = 4  # octaves of cells; flow-sway

# The fit at each scale is repeated, which makes up for its damping.
REPEATS = 2  # fits; flow-sway

# The flow's power is averaged so much more widely than it is pooled. Less lets single noisy cells through.
POWER_WINDOW = 2  # octaves; flow-sway

# Only power beyond this counts as motion.
POWER_THRESHOLD = 2.0  # times what noise alone shows; flow-slight

# Gradients tell of no longer a shift.
MAX_STEP = 1.5  # px of the level; flow-wild

# Over this range of the flow's second difference, confidence falls to 0: the cells cannot follow a jump.
KINK_RANGE = (0.08, 0.18)  # share of a cell's side; parallax

# Smaller blocks match by chance, and larger ones straddle the edges of things.
BLOCK_SIDE = 10  # px of the level; flow-parallax

# What each level may correct, and how many cells away a shift is borrowed from.
BLOCK_RADIUS = 3  # px of the level; flow-wild

# A block jumps only if that leaves no more than this of its residual.
BLOCK_JUMP_RATIO = 0.6  # ratio of variances; flow-parallax

# It must gain this much besides, or flat blocks would jump to matching noise.
BLOCK_NOISE_MARGIN = 2  # sigmas; flow-parallax

# The flow is believed if it lowers the cells' residuals by this. Fitting noise gains a little too.
LEAST_GAIN = 0.14  # mean log ratio of variances; flow-noisy
