"""Sensor data: raw frames' balance and pedestal, hot pixels, faint frames, and the finished picture's highlights."""

# The grey-world balance reads every n-th cell, so that a large frame costs no more than one of this height.
BALANCE_ROWS = 400  # rows of the mosaic; raw-balance

# Anything brighter is left out of the balance and the pedestal, since clipping changes its hue and hides its noise.
# In the solver it is a lower bound.
CLIPPED = 0.95  # light; raw-balance

# Gains beyond these come from a scene of one colour, not from a lamp or a sensor.
BALANCE_RANGE = (0.25, 8)  # ratios to green; bayer-tinted

# Added to a mean or a difference of light before dividing by it, so that black or even frames give sound ratios.
NEGLIGIBLE_LIGHT = 0.0001  # light; raw-balance

# The quantile of a bin's variances that is free of texture, and the gain that makes up for its bias.
PEDESTAL_QUANTILE = (0.2, 1.5)  # share, ratio; raw-pedestal

# How far the darkest blocks lie above the lowest code. Noise that is cut off there would brighten the shadows.
PEDESTAL_HEADROOM = 3  # sigmas; raw-pedestal

# Less lets the curve's steep foot swell the noise; more makes the coding linear, and the shot noise uneven.
PEDESTAL_RANGE = (0.001, 0.05)  # light; raw-pedestal

# That of a usual sensor, for frames with too few blocks to measure.
DEFAULT_PEDESTAL = 0.002  # light; raw-pedestal

# With fewer, nothing shows whether its excess is steady.
HOT_LEAST_FRAMES = 3  # frames; hot-pixels

# How far it stands above the nearest pixels of its colour, in a burst and in fewer frames. Less would mend noise.
HOT_EXCESS = (4, 12)  # sigmas of the darkest values; hot-pixels

# A rough sigma of a frame's noise is read in so many blocks along each side. More cost time.
ROUGH_BLOCKS_PER_SIDE = 16  # blocks; hot-pixels

# So much of the range of those pixels is added, since texture has peaks of its own.
HOT_TEXTURE_MARGIN = 0.5  # share; hot-pixels

# Its excess over how much that varies among the frames. With less, mending errs by as much as the pixel did.
# JPEG varies it too.
HOT_STEADINESS = (2.5, 1.5)  # ratios; hot-pixels

# If the touching pixels stand out by more, it is a point of light, which the lens has spread. JPEG spreads it too.
HOT_SPILL = (0.08, 0.25)  # shares of the excess; hot-pixels

# Beside an edge they may also stand out by so much of the range of the nearest pixels.
HOT_TEXTURE_SPILL = 0.15  # share; test_hot_pixels_in_pairs_and_beside_edges_are_mended

# Frames of 16 bits that span less are stretched. Over more, their tone curve is no longer straight.
FAINT_SPAN = 0.2  # share of the range; test_contrast_offset_mirroring_and_order_change_no_decision

# What that span becomes. Deconvolved stars need the room above it, and further down the curve makes the noise uneven.
STRETCHED_LIGHT = (0.17, 0.52)  # light; test_contrast_offset_mirroring_and_order_change_no_decision

# Linear frames that span more keep their contrast, and their darkest count becomes this. Less makes the noise uneven.
LINEAR_PEDESTAL = 0.02  # light; test_stars_keep_their_flux

# A shorter span is stretched no further, since it is all rounding.
LEAST_SPAN = 32  # counts; test_contrast_offset_mirroring_and_order_change_no_decision

# Light counts as white from here on: noise, and fusing too, leave a clipped area a little uneven.
SATURATED = 0.98  # share of the white level; raw-highlight
