"""The report's figures, maps and advice."""

# A sample that counts less covers nothing.
MIN_COVERING_WEIGHT = 0.1  # weight; report-coverage

# The longer side of the diagnostic maps. Larger ones cost time.
MAP_SIDE = 320  # px; report-coverage

# For each pixel of a map. Fewer make it speckled.
MAP_POINTS = 8  # points; report-coverage

# The supported scale is the mean over these. Under rotation, the samples lie differently at each.
RESOLUTION_SPOTS = 6  # points; report-scale

# From 0 to the frames' Nyquist limit. The supported scale is interpolated between them and their aliases.
BASE_FREQUENCIES = 8  # frequencies; report-scale

# Along the axis and across it. The first bounds the scale that can be found; more cost time.
ALIAS_ORDERS = (2, 1)  # aliases on each side; report-scale

# Detail is taken to lie a little off the axis, as most does.
CROSS_FREQUENCY = 0.1  # cycles per px; report-scale

# The mean squared step between pixels two apart, in a scene of the spectrum 1 / f^2 behind a usual lens.
STEP_POWER = 16  # ratio; report-scale

# Where those steps are read. More cost time.
SCENE_POINTS_PER_SIDE = 100  # points; report-scale

# Cameras whose pitches are closer count as sampling alike, and share their aliases.
PITCH_TOLERANCE = 0.1  # px; test_cameras_of_nearly_one_pitch_are_warned_of_as_one

# Less is warned of. It is motion of about 0.1 px, which flicker and compression can also feign.
MIN_SPREAD = 0.3  # sub-pixel spread; test_slight_motion_is_warned_of

# A scale so far above the supported one is said to only enlarge.
SPARE_SCALE = 1.5  # ratio; test_advice_needs_a_clear_margin

# More frames are advised if they could raise the supported scale by this much.
WORTH_MORE_FRAMES = 1.2  # ratio; test_advice_needs_a_clear_margin

# A higher scale is advised below this share of the supported one, which is no more precise.
WORTH_MORE_SCALE = 0.85  # ratio; test_advice_needs_a_clear_margin

# The reference's tones are compared with the picture's in cells of this side, over which aliasing averages out.
TONE_CELL = 4  # px; test_a_ghost_gives_way_to_the_reference

# Their residuals are pooled over this much.
TONE_SIGMA = 0.8  # cells; test_a_ghost_gives_way_to_the_reference

# They may be so many times the power of white noise, since a camera's own processing makes its noise coarse.
TONE_MARGIN = 12.0  # ratio of variances; jpeg

# A true picture may still seem to lie so far off, through aliasing and errors of the model: by cell, and once pooled.
TONE_SLACKS = (0.33, 0.15)  # px; bayer

# Over this range of the share that is the picture's own error, it gives way to a simpler one.
CLEAR_FAILURE = (0.3, 0.65)  # shares; test_a_ghost_gives_way_to_the_reference

# The report warns if more than this came from a simpler one.
SLIVER = 0.005  # share of the picture; test_a_ghost_gives_way_to_the_reference
