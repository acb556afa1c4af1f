"""Global motion: the Fourier guesses, their refinement, the choice of model, and the single methods."""

# Guesses are made on the finest level within this size. Larger is slower, and smaller loses fine scenes.
SEARCH_SIDE = 256  # px; motion-far

# A match by translation alone that is this good ends the search, before any rotation is looked for.
CERTAIN_NCC = 0.95  # NCC; motion-far

# A match that is this good is not searched further. Lower accepts a pattern that is a period off.
CONVINCING_NCC = 0.85  # NCC; motion-grid

# Below this, the costly sweep of all rotations is tried too.
LIKELY_NCC = 0.65  # NCC; motion-corner

# A match that is worse would be refused, so it is tried again at half the size, where noise counts less.
FAINT_NCC = 0.5  # NCC; test_a_faint_scene_in_heavy_noise_is_registered

# Further off, some star always falls on another, so only a convincing match counts.
CHANCE_MOTION = 0.1  # share of the longer side; test_other_stars_and_an_empty_sky_are_left_out

# If no motion matches the faint ground so much better than the salient parts' motion does, those are a passer-by.
STILL_GROUND_MARGIN = 0.05  # NCC; test_a_mover_does_not_carry_off_a_faint_scene

# Small overlaps correlate by chance. More would lose frames that moved far.
MIN_OVERLAP = 0.25  # share of the reference; motion-far

# Of the equal matches in a repeating pattern, the nearest wins.
MOTION_PENALTY = 0.1  # NCC for a shift by the longer side; motion-stripes

# Guesses that are closer than this converge alike, so only one is tried.
SAME_GUESS = 1.5  # px of the search level; motion-dust-far

# The widest rotation that is searched for. More costs time, and invites false peaks.
MAX_ROTATION = 35  # degrees; motion-far

# The true rotation is not always the highest peak of the profiles' correlation.
ROTATION_PEAKS = 3  # peaks; motion-faint

# Nor is the true shift always the highest peak of the phase correlation.
SHIFT_PEAKS = 2  # peaks; motion-dust-far

# The sweep of rotations runs on a level within this size, where a coarse step in angle still correlates.
SWEEP_SIDE = 128  # px; motion-corner

# With fewer, the true rotation falls between two that both fail to correlate.
SWEEP_ANGLES = 29  # angles; motion-corner

# The best of the sweep that are refined. Its highest peak may be chance.
SWEEP_PEAKS = 4  # guesses; motion-corner

# The resolution of the angular profile.
PROFILE_ANGLES = 720  # angles in 180 degrees; motion-fourier

# The profile's rings. Lower ones are too coarsely sampled, and higher ones alias.
PROFILE_BAND = (0.05, 0.3)  # cycles/px; motion-fourier

# Zero padding, so that the rays can interpolate the spectrum.
PROFILE_PADDING = 1.5  # ratio of sides; motion-fourier

# The profile's broad lobes depend on the part of the scene in view, so they are damped.
PROFILE_HIGH_PASS = 30  # harmonics; motion-fourier

# The flat part of the round Tukey window. More lets the frame's rim into the profile, and less wastes the scene.
ROUND_WINDOW_FLAT = 0.6  # share of the radius; motion-fourier

# The flat part of the window for shifts. Less hides the overlap after a long shift.
WINDOW_FLAT = 0.75  # share of the side; motion-fourier

# Zero padding, so that a long shift does not wrap round to a short one.
SHIFT_PADDING = 1.25  # ratio of sides; motion-far-shift

# Phase correlation fades out here, where aliases and noise outweigh the scene.
CORRELATION_BAND = 0.45  # cycles/px; motion-faint

# Up to here all frequencies count alike.
CORRELATION_FLAT = 0.2  # share of that band; motion-faint

# Frequencies at which the cross-spectrum is all but empty are not raised to full weight.
WHITENING_FLOOR = 1e-4  # share of the mean magnitude; motion-dust-far

# The lobe around a peak of the phase correlation, which cannot give the next peak.
PEAK_RADIUS = 2  # px; motion-dust-far

# The phase plane is fitted below this. More takes in aliases, and less too few frequencies.
PHASE_BAND = 0.15  # cycles/px; motion-fourier

# They take the weight from aliases within that band.
PHASE_IRLS_ITERATIONS = 3  # iterations; motion-fourier

# Beyond this, a frequency's weight falls.
PHASE_IRLS_SCALE = 4  # median squared residuals; motion-fourier

# On the coarse levels. Fewer converge less surely, and more cost time.
ROUGH_POINTS = 2_500  # points; motion-faint

# On the finest level, where they set the precision.
FINE_POINTS = 16_000  # points; motion-large

# A faint scene is registered on a coarser level, if a finer one has less than this of that level's salient points.
SALIENT_SHARE = 0.5  # share; test_a_faint_scene_in_heavy_noise_is_registered

# Enough for an NCC that thresholds can be set on. More cost time.
NCC_POINTS = 4_000  # points; motion-faint

# An overlap with fewer cannot hold the ten parameters, and correlates by chance.
MIN_POINTS = 24  # points; motion-small

# On each level. Only a far or a false guess needs as many.
MAX_ITERATIONS = 20  # iterations; motion-dust

# A step this short ends a coarse level. Less only costs time.
ROUGH_TOLERANCE = 0.03  # px of the level; motion-far

# Likewise on the finest level, where more costs precision.
FINE_TOLERANCE = 0.003  # px of the level; motion-perspective

# A step that gains less is within the noise, and ends the level.
MIN_STEP_CHI_SQUARED = 4  # chi-squared; motion-faint

# A residual this large has a quarter of the weight, so dust and movers do not hold the motion back.
IRLS_SCALE = 3.75  # median residuals; motion-dust

# The residuals' median is taken from a part of them, for speed.
MEDIAN_STRIDE = 3  # points; motion-faint

# A residual that so slight a shift explains is no outlier, or the best edges would lose their weight.
INLIER_SHIFT = 0.1  # px; motion-far

# Noiseless frames would otherwise give a zero IRLS scale, and infinite chi-squared.
MIN_NOISE = 2e-4  # codes; motion-noiseless

# Holds still the directions that the picture says nothing about, such as along stripes.
DAMPING = 1e-5  # share of the mean eigenvalue; motion-stripes

# What a parameter must gain. It is far above Akaike's 2, because smoothing and aliasing correlate the residuals.
PARAMETER_PENALTY = 25.0  # chi-squared; motion-dust

# If the simpler model lies further from the homography, the linearised fit does not hold, and it is iterated.
LINEAR_RANGE = 0.1  # px; motion-faint

# Within this range, a poor match may be parallax, so flow is looked for. Below it the scene is another.
FLOW_NCC = (0.2, 0.7)  # NCC; flow-wild

# Flow is also looked for if so many cells are off. Less spends time on rigid frames.
FLOW_UNEVENNESS = 0.15  # share of textured cells; flow-slight

# The cells in which that is judged. Smaller ones are noisy, and larger ones average the flow away.
UNEVEN_CELL_POINTS = 8  # points on a side; flow-slight

# In small frames the points are so dense that their errors correlate, so cells are no smaller than this.
UNEVEN_CELL_MIN = 12  # px; flow-slight

# A cell has moved if a shift explains so much, which noise does not.
MOVED_SHARE = 0.4  # share of the residual; flow-slight

# That shift must also be longer than aliasing feigns.
MOVED_SHIFT = 0.06  # px of the level; flow-slight

# A cell is far off if its residual exceeds that of such a shift.
LOST_SHIFT_SQUARED = 0.3  # px squared; flow-small-thing

# It must also stand out from the other cells.
LOST_RESIDUAL = 10  # median squared residuals; flow-small-thing

# What such a cell counts for, so that a small thing in front is enough.
LOST_WEIGHT = 2  # moved cells; flow-small-thing

# The normal equations are summed in blocks that stay in the first cache.
BLOCK_POINTS = 512  # points; benchmarks.speed

# The Fourier method alone works on a level within this size, to bound its time and memory.
FOURIER_SIDE = 1024  # px; motion-fourier

# For block matching alone. Smaller blocks are noisy, and larger ones do not follow a rotation.
BLOCK_SIDE = 16  # px; motion-blocks

# On small levels the blocks shrink, so that enough remain to fit a similarity.
MIN_BLOCKS = 3  # blocks on a side; motion-blocks

# It bounds the shift that block matching finds.
BLOCK_FIRST_RADIUS = 6  # px of the coarsest level; motion-blocks

# What each finer level may correct.
BLOCK_RADIUS = 2  # px of the level; motion-blocks

# The sub-pixel searches. The last is repeated, since the fit over all blocks is finer than its step.
BLOCK_FINE_STEPS = (0.5, 0.25, 0.25)  # px; motion-blocks

# In the first search, a block counts if so many of its shifts stay in view. Later, all must.
BLOCK_FIRST_COVERAGE = 0.3  # share of the shifts; motion-blocks

# They take the weight from blocks that matched wrongly.
BLOCK_IRLS_ITERATIONS = 5  # iterations; motion-blocks
