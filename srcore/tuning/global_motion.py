"""Global motion: the Fourier guesses, their refinement, the choice of model, and the single methods."""

# Guesses are made on the finest level within this size. Larger is slower, and smaller loses fine scenes.
SEARCH_SIDE = 256  # px; motion-far

# A match that is this good ends the search. It is no chance, even between two blank frames or two fields of stars.
CONVINCING_NCC = 0.85  # NCC; test_other_stars_and_an_empty_sky_are_left_out

# Below this, the costly tries follow: all rotations, smaller sizes, and local flow.
LIKELY_NCC = 0.65  # NCC; motion-corner

# Two different scenes correlate so well, so no local flow is looked for below it.
CHANCE_NCC = 0.2  # NCC; flow-wild

# Further off, some star always falls on another, so only a convincing match counts.
CHANCE_MOTION = 0.1  # share of the longer side; test_other_stars_and_an_empty_sky_are_left_out

# Small overlaps correlate by chance. More would lose frames that moved far.
MIN_OVERLAP = 0.25  # share of the reference; motion-far

# Of the equal matches in a repeating pattern, the nearest wins.
MOTION_PENALTY = 0.1  # NCC for a shift by the longer side; motion-stripes

# So many peaks of a correlation are tried, since the highest may be chance.
PEAKS = 4  # peaks; motion-corner

# The widest rotation that is swept. Wider ones are found only from the spectrum, and so not after a long shift.
MAX_ROTATION = 35  # degrees; motion-far

# With fewer, the true rotation falls between two that both fail to correlate.
SWEEP_ANGLES = 29  # angles; motion-corner

# Detail stands still where the frames' difference has less than this of its energy.
STILL_SHARE = 0.2  # share; motion-branches

# A second layer is looked for if the motion fails at so many points. Noise alone fails at fewer.
LEAST_LAYER = 0.01  # share; motion-branches

# What moves behind still things is the scene if it spreads over this much of their area. Less is a passer-by.
SCENE_SPREAD = 0.33  # share; motion-branches

# The resolution of the angular profile.
PROFILE_ANGLES = 720  # angles in 180 degrees; motion-fourier

# The profile's rings. Lower ones are too coarsely sampled, and higher ones alias.
PROFILE_BAND = (0.05, 0.3)  # cycles/px; motion-fourier

# The profile's broad lobes depend on the part of the scene in view, so they are damped.
PROFILE_HIGH_PASS = 30  # harmonics; motion-fourier

# The flat part of the Tukey windows. More lets the frame's rim into the spectrum, and less wastes the scene.
WINDOW_FLAT = 0.7  # share of the side; motion-fourier

# Zero padding, so that a long shift does not wrap round to a short one, and the rays can interpolate the spectrum.
PADDING = 1.3  # ratio of sides; motion-far-shift

# Frequencies at which a spectrum is all but empty are not raised to full weight.
WHITENING_FLOOR = 0.01  # share of the mean magnitude; motion-dust-far

# The phase plane is fitted below this. More takes in aliases, and less too few frequencies.
PHASE_BAND = 0.15  # cycles/px; motion-fourier

# On the coarse levels. Fewer converge less surely, and more cost time.
ROUGH_POINTS = 2_500  # points; motion-faint

# On the finest level, where they set the precision.
FINE_POINTS = 16_000  # points; motion-large

# Each cell has a brightness of its own. Smaller ones lose a soft scene, and larger ones let shadows in.
CELL_POINTS = 8  # points on a side; test_a_faint_scene_is_registered_under_shadows

# An overlap with fewer cannot hold a homography, and correlates by chance.
MIN_POINTS = 24  # points; motion-small

# On each level. Only a far or a false guess needs as many.
MAX_ITERATIONS = 20  # iterations; motion-dust

# A step that gains less is within the noise, and ends the level.
MIN_STEP_CHI_SQUARED = 1.0  # chi-squared; motion-faint

# A residual this large has a quarter of the weight, so dust and movers do not hold the motion back.
IRLS_SCALE = 7.5  # lower quartiles of the residuals; motion-dust

# Aliasing feigns such a shift. A residual that it explains is no outlier, and steeper points are no more precise.
ALIAS_SHIFT = 0.1  # px; motion-aliased

# Noiseless frames would otherwise give a zero IRLS scale, and infinite chi-squared.
MIN_NOISE = 2e-4  # codes; motion-noiseless

# Holds still the directions that the picture says nothing about, such as along stripes.
DAMPING = 1e-6  # share of the Hessian's trace; motion-stripes

# What a parameter must gain. It is far above Akaike's 2, because aliasing correlates even distant residuals.
PARAMETER_PENALTY = 12.0  # chi-squared; motion-dust

# Where that is not measured by cells, so many points are taken to err alike.
POINT_CORRELATION = 2.0  # points; shake

# Flow is looked for if so much of the texture is off. Less spends time on rigid frames.
FLOW_UNEVENNESS = 0.1  # share; flow-slight

# A cell that a shorter shift would mend is not off.
FLOW_SHIFT = 0.06  # px of the level; flow-slight

# In the single methods, they take the weight from aliases in the phase plane, and from blocks that matched wrongly.
IRLS_ITERATIONS = 4  # iterations; motion-blocks

# The Fourier method alone works on a level within this size, to bound its time and memory.
FOURIER_SIDE = 1024  # px; motion-fourier

# For block matching alone. Smaller blocks are noisy, and larger ones do not follow a rotation.
BLOCK_SIDE = 16  # px; motion-blocks

# On small levels the blocks shrink, so that enough remain to fit a similarity.
MIN_BLOCKS = 3  # blocks on a side; motion-blocks

# What each finer level may correct.
BLOCK_RADIUS = 2  # px of the level; motion-blocks

# The search goes on with half the step so many times. The fit over all blocks is finer than the last step.
BLOCK_HALVINGS = 3  # searches; motion-blocks
