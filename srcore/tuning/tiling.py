"""The size of the tiles, and the memory that they take."""

# Smaller tiles spend more on their halos and on Python, and larger ones leave the cache.
TILE = (184, 500)  # nodes, down and across; benchmarks.speed
# By channel the solver passes over three times as many planes.
CHANNEL_TILE = (0.7, 0.75)  # shares of those sides; benchmarks.speed
# Under a wide PSF a tile grows to so many halos on a side, so that most of it is still core.
HALOS_IN_A_TILE = 8  # ratio; benchmarks.speed
# Where the lens's PSF varies, a tile is so small that its diameter changes by no more than this from side to side.
PSF_CHANGE_IN_A_TILE = 1.0  # px; lens-corners
# But it is never smaller than this, or most of the work would go into halos. A known PSF is undone further, so its
# steps from tile to tile show more.
FEWEST_HALOS_IN_A_TILE = (5, 3)  # ratio; benchmarks.speed
# Fusion reaches less far than the solver, by this much, except in a mosaic.
FUSION_HALO_SAVING = 2  # nodes; benchmarks.speed
# The sizes that are tried, in turn, under a memory limit.
SHRINKINGS = (1, 0.7, 0.5, 0.35, 0.25)  # share of a side; benchmarks.memory
# Threads on tiles that are smaller still only wait for each other's Python.
LEAST_THREADED_SHRINKING = 0.5  # share of a side; benchmarks.memory
# What fusion holds at its peak: its own planes, and those for each PSF group, by the kind of its pixels.
FUSION_PLANES = {"own": 8, "grey": 4, "colour": 6, "mosaic": 16}  # planes of a tile; benchmarks.memory
# Likewise for the solver. By channel, colour frames count as a mosaic.
SOLVER_PLANES = {"own": 28, "grey": 12, "colour": 20, "mosaic": 88}  # planes of a tile; benchmarks.memory
# With smear it also holds so many numbers for each sample.
NUMBERS_OF_A_SAMPLE = 5  # numbers of 32 bits; benchmarks.memory
# The band that is drawn, the one that is written, and its copies in other forms.
BANDS = 3.5  # bands of the picture; benchmarks.memory
# A thread tries so often for its turn in Python before it sleeps. That takes about 0.2 ms.
SPINS = 50_000  # tries; benchmarks.scaling
