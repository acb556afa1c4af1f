"""The size of the tiles, and the memory that they take."""

# Smaller tiles spend more on their halos, and larger ones leave the cache.
TILE = (128, 300)  # nodes, down and across; benchmarks.speed
# Under a wide PSF a tile grows to so many halos on a side, so that most of it is still core.
HALOS_IN_A_TILE = 8  # ratio; benchmarks.speed
# Where the lens's PSF varies, a tile is so small that its diameter changes by no more than this from side to side.
PSF_CHANGE_IN_A_TILE = 1.0  # px; lens-corners
# But it is never smaller than this, or most of the work would go into halos.
FEWEST_HALOS_IN_A_TILE = 6  # ratio; benchmarks.speed
# Under a memory limit a tile's area is halved so often: before a thread is given up, and then for the last thread.
HALVINGS = (2, 4)  # times; benchmarks.memory
# The band that is drawn, the one that is written, and its copies in other forms.
BANDS = 3.5  # bands of the picture; benchmarks.memory
