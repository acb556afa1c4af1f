"""Measuring a camera from a known subject, and the thresholds at which a subject is refused."""

# --- The slanted edge ---

# Beside a clean edge, or around a lone point, the light varies by no more. Texture would enter the MTF.
MAX_CLUTTER = 0.05  # share of the step; verdict-blur

# A smaller picture is first tried as one edge, which has the least noise. A larger one would take long.
MAX_WHOLE_EDGE_PIXELS = 1_000_000  # px; measure-blur

# The squares that are searched, the largest first, since a long edge averages more noise.
EDGE_BOX_SIDES = (128, 64, 40, 24)  # px; measure-blur

# How many of each size are measured. The best by merit may hold an edge with no slant.
EDGE_BOXES = 48  # squares; measure-blur

# How much uneven sides count against a square's contrast.
RIPPLE_PENALTY = 3  # ratio; verdict-search

# The strips along a region's borders whose means tell which way the edge runs.
EDGE_RIM = 3  # px; measure-blur

# The last window for the centroids reaches the region's width over this, which keeps out the noise of the sides.
CENTROID_NARROWING = 6  # ratio; measure-blur

# The profile must reach so far to each side, or it would cut off the PSF.
MIN_EDGE_REACH = 6  # px; verdict-edge

# Rows whose centroids stray farther from a line hold no straight edge.
MAX_CENTROID_SCATTER = 1.0  # px; verdict-blur

# Beyond it lie the sides, whose evenness is judged. Nearer, a soft edge is still rising.
EDGE_FAR_SHARE = 0.6  # share of the reach; measure-blur

# --- The lens's blur ---

# The fit ends where the MTF first falls so low. Beyond, it is noise and aliasing.
MIN_FITTED_MTF = 0.1  # MTF; measure-blur

# A higher peak shows sharpening. Without one, fitting an amount too would make the blur uncertain.
SHARPENED_MTF = 1.02  # MTF; measure-blur

# Where the fit starts. At 0 it would have no gradient.
START_BLUR = 0.5  # px; measure-blur

# The box filter under which the brightest spot is sought, so that a hot pixel does not win.
POINT_SMOOTHING = 3  # px; measure-blur

# A fainter point is refused.
MIN_POINT_CONTRAST = 0.05  # light; verdict-blur

# If a Gaussian leaves more unexplained, the spot is no single point.
MAX_POINT_RESIDUAL = 0.15  # share of the energy; verdict-blur

# --- Dark frames, flat frames and the noise curve ---

# The median of a dark frame is below this, and the brightest part of a flat frame above.
DARK = 0.03  # light; verdict-flat

# A dark frame with more of its pixels above this level has a leak, and not only hot pixels.
LIGHT_LEAK = (0.1, 0.02)  # light, share; verdict-dark

# The box filter that gives a dark frame's broad glow. A small one keeps noise, and a large one flattens the glow.
DARK_SMOOTHING = 32  # px; measure-dark

# This stands for the brightest of some values, which would itself be a hot pixel or a glint.
TOP_QUANTILE = 0.98  # share; measure-dark

# A pixel that stands out by more is kept whole. Fewer would keep peaks of noise.
HOT_THRESHOLD = 5  # sigmas; measure-dark

# A flat field has one gain for each cell. Small cells keep noise, and large ones miss dust.
FLAT_CELL = 8  # px; measure-flat

# Flat frames may have so many clipped pixels, which are hot ones.
MAX_CLIPPED_SHARE = 0.002  # share; verdict-flat

# A part that needs more is covered, and not shaded.
MAX_FLAT_GAIN = 8  # ratio; verdict-flat

# If cells differ more from their neighbours, the frames show a scene. The quantile leaves room for dust.
MAX_FLAT_DETAIL = (0.03, 0.95)  # share of the level, quantile; verdict-flat

# The points of a noise curve. Fewer miss its steep foot, and more have too few pixels each.
CURVE_LEVELS = 17  # levels; measure-noise

# The box filter before the gradient, which takes out a mosaic's pattern and most noise.
CURVE_SMOOTHING = 4  # px; measure-noise

# A level with fewer is interpolated from the others.
CURVE_PIXELS = 200  # px; measure-noise

# A scene with fewer gives no curve.
CURVE_MIN_LEVELS = 4  # levels; verdict-noise

# Limits what a flickering pixel adds. The second term serves where most pixels never change their value.
VARIANCE_CAP = (8, 1e-05)  # ratio to the median, light squared; measure-noise

# --- Plumb lines ---

# Larger pictures are shrunk to about this, to save time. The lengths below are in the shrunk pixels.
LINES_PICTURE_SIDE = 800  # px; measure-distortion

# Edges are looked for under this Gaussian. Less lets noise and a mosaic turn their directions, and more rounds corners.
GRADIENT_SIGMA = 1.2  # px; measure-distortion

# An edge point's gradient is at least this share of the strongest ones.
GRADIENT_THRESHOLD = 0.25  # share, quantile; measure-distortion

# And at least this, so that a blank picture gives no points.
MIN_GRADIENT = 0.004  # codes per px; verdict-lines

# From each picture. More cost time.
MAX_EDGE_POINTS = 12_000  # points; measure-distortion

# Over half a circle. With fewer, a long line's votes spread over many distances.
HOUGH_ANGLES = 240  # angles; measure-distortion

# How far a point's direction may be from its line's. It votes within half of that.
ANGLE_TOLERANCE = 0.08  # radians; measure-distortion

# How far the corners may have to move out, as shares of the half diagonal.
K1_SCAN = (-0.15, 0.6, 26)  # least, most, count; measure-distortion

# How far a point may lie from its line, in each round. They tighten as the distortion becomes known.
LINE_TOLERANCES = (2.0, 1.2, 0.8)  # px; measure-distortion

# A peak is the highest in such a square, so that one line gives one peak.
HOUGH_PEAK_SIDE = 5  # bins; measure-distortion

# The highest are followed up, and many prove too short.
MAX_PEAKS = 120  # peaks; measure-distortion

# From each picture. More cost time.
MAX_LINES = 40  # lines; measure-distortion

# Fewer, in all pictures together, do not fix four terms.
MIN_LINES = 6  # lines; verdict-lines

# A line is refitted to the points within each in turn. The first is wider, since its peak is only as exact as a bin.
LINE_REFITS = (1.5, 1)  # tolerances; measure-distortion

# Fewer may line up by chance.
MIN_LINE_POINTS = 20  # points; measure-distortion

# Shorter lines bend too little to tell anything.
MIN_LINE_LENGTH = 0.3  # share of the half diagonal; measure-distortion

# The usual distance of a point from its line. Beyond it, the cost grows only linearly.
EDGE_POINT_ERROR = 0.3  # px; measure-distortion

# The points of a line err alike, so against the prior each line counts as only so many.
POINTS_PER_LINE = 4  # points; measure-distortion

# How far the centre, k1 and k2 usually are from 0. With little distortion, nothing else fixes the centre.
DISTORTION_PRIOR = (0.04, 1.0, 0.1)  # half diagonals and their powers; measure-distortion

# --- Photometric stereo ---

# Of either, which still count where nothing else does.
SHADOW_WEIGHT = 0.001  # weight; measure-normals

# A sample with this residual counts half: a highlight, or a cast shadow.
STEREO_OUTLIER = 0.1  # share of a spot's brightest; measure-normals

# A darker spot has no normal of its own, and faces the camera.
BLACK_ALBEDO = 0.0001  # albedo; measure-normals

# Bounds the memory of the fit, and the sample that the tone is chosen from.
STEREO_SAMPLES_AT_ONCE = 1_000_000  # samples; memory-relight

# A rig's cameras are compared at this size, at which parallax is small.
MOUNT_SIDE = 128  # px; test_a_geometry_that_its_own_frames_contradict_is_not_stored
# They are compared between these two Gaussians.
MOUNT_BAND = (1.0, 3.0)  # px; test_a_geometry_that_its_own_frames_contradict_is_not_stored
# Under the right mount they correlate at least so well there, and under a wrong one hardly at all.
MOUNT_CORRELATION = 0.5  # correlation; test_a_geometry_that_its_own_frames_contradict_is_not_stored
# A spot has texture if it has so much of the mean energy of that band, in either camera.
MOUNT_TEXTURE = 0.2  # share; test_a_geometry_that_its_own_frames_contradict_is_not_stored
# So many of those must correlate.
MOUNT_AGREEMENT = 0.7  # share; test_a_geometry_that_its_own_frames_contradict_is_not_stored
