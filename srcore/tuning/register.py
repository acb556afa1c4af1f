"""The pyramid, the choice of the reference, and which frames are left out."""

# The pyramid ends here. Smaller levels hold too few points, and without them local flow reaches less far.
MIN_LEVEL_SIDE = 24  # px; motion-blocks

# A larger frame is registered at half size, which is quicker and has points enough.
FULL_SIZE_PIXELS = 700_000  # pixels; motion-perspective

# Stronger gradients count little more in the NCC, so that dust cannot outvote the scene.
NCC_KNEE = 2  # mean gradients; motion-dust

# Whether a frame is blank is judged on a level within this size, to bound the time.
BLANK_SIDE = 512  # px; blank

# Two halvings leave less than this of the second differences of noise, and more of a scene's.
BLANK_RATIO = 0.22  # ratio of energies; blank

# Second differences below this are rounding or shading, even in a frame without noise.
BLANK_FLOOR = 0.5  # steps of the frame's integers; motion-faint

# Detail is what this blur takes away, and its energy is pooled over as much. It suits a star.
SALIENT_SIGMA = 1.5  # px of the level; test_a_rotating_star_field_is_registered

# In a crowded field, little more than this lies between the stars.
GROUND_QUANTILE = 0.15  # share; test_a_rotating_star_field_is_registered
# About so many points of a large level tell that quantile.
GROUND_POINTS = 16_000  # points; benchmarks.speed

# What a halving leaves of the detail of noise: usually, and at most. And the least that it leaves of a scene's.
NOISE_FALL = (0.3, 0.45, 0.55)  # ratios of energies; test_a_rotating_star_field_is_registered

# Noise alone all but never reaches this. More would lose faint stars.
SALIENT_ENERGY = 9  # times the ground's energy; test_a_rotating_star_field_is_registered

# On a ground that is clipped to black, there is no noise to compare with.
SALIENT_FLOOR = 1e-4  # share of the greatest energy; test_a_rotating_star_field_is_registered

# The reach of that blur.
SALIENT_BORDER = 3  # px of the level; blank

# Fewer are a chance peak of the noise, or too few to register by. One clear star has more.
MIN_SALIENT = 40  # px of the level; blank

# Below this, a frame or a camera shows another scene. More would lose noisy frames.
MIN_NCC = 0.5  # NCC; motion-intruders

# A stated difference in blur lowers the NCC of a true match. This much halves the threshold.
NCC_HALVING_BLUR = 4  # px squared; motion-unlike-blurs

# The threshold under local flow, which makes even another scene correlate a little.
MIN_FLOW_NCC = 0.6  # NCC; flow-wild

# A frame that matches so much worse than its neighbour is tried again from the neighbour's motion.
RETRY_NCC_DROP = 0.05  # NCC; motion-zoom

# A frame is mostly noise or clipped if the curve that brings it to the reference's codes is steeper, or flatter.
MAX_SLOPE = 8  # ratio of codes; motion-intruders

# A frame that is more blurred than this, in any direction, softens the picture more than it adds.
MIN_SHARPNESS = 0.6  # ratio of gradient energies; motion-intruders

# A frame that agrees with the reference in less is left out, since its alignment rests on too little.
MIN_CONFIDENCE = 0.2  # mean confidence; passer-by-fast

# The sharpest frame may be an intruder that no other matches. Each further try costs a registration.
REFERENCE_CANDIDATES = 3  # frames; drift-intruder

# Blur hardly changes the energy of steps this long, so they stand for the contrast.
LONG_STEP = 5  # half-size px; test_the_default_reference_is_the_sharpest_frame

# Sharpness is compared in these. A streak crosses fewer than half of them, and each still shows the same in all frames.
SHARPNESS_PARTS = 5  # parts on a side; test_the_default_reference_is_the_sharpest_frame

# Enough for those parts. More cost time.
SHARPNESS_ROWS = 120  # rows; test_the_default_reference_is_the_sharpest_frame

# The blocks in which each frame's noise is read for that.
SHARPNESS_BLOCK = 6  # px; test_the_default_reference_is_the_sharpest_frame

# Of frames that are about as sharp, one in the middle has the most in common with the others.
OFF_CENTRE_PENALTY = 0.1  # share of the sharpness for a burst's length; drift

# Enough for noise to tell frames apart. More cost time.
FINGERPRINT_ROWS = 64  # rows; letterbox
