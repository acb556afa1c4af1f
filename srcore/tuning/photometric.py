"""The photometric match: exposure, shading, noise, sharpness and confidence. Its pixels are of half size."""

# Exposure, noise and sharpness are measured on about so many. More cost time.
SURVEY_POINTS = 4000  # points; benchmarks.speed

# So many are compared at a time, to stay in the cache.
BAND_ROWS = 136  # rows; benchmarks.speed

# Squared differences are pooled over this. Less lets noise cost confidence, and more hides small movers.
WINDOW_SIGMA = 1.0  # half-size px; passer-by-fast

# Over this range of the pooled squared difference, confidence falls from 1 to 0. Less wastes frames; more leaves
# ghosts.
CONFIDENCE_RANGE = (3, 9)  # variances; passer-by-fast

# A difference that this shift explains is aliasing, or a misalignment too slight to matter.
TOLERATED_SHIFT = 0.12  # half-size px; passer-by-fast

# Aliasing typically makes two frames differ as this shift would. That part is not counted as noise.
ALIASING_SHIFT = 0.035  # half-size px; weave

# The same fine detail varies so much with the sampling phase. More of it in the reference is a small mover.
DETAIL_MARGIN = 2.0  # ratio of energies; specks

# The pooling of the frame's fine detail, wider than the reference's since it is not warped alike.
DETAIL_VARIANCE = 2.0  # half-size px squared; specks

# Outside it, clipping hides the noise.
NOISE_CODE_RANGE = (0.02, 0.97)  # codes; clipped-fast

# Brighter points may be partly clipped, and would bias the gain.
EXPOSURE_MAX_CODE = 0.94  # codes; gain-clipped

# If fewer points are unclipped, all are used.
MIN_UNCLIPPED_SHARE = 0.02  # share of the points; gain-white

# Added to both sides of the first ratio of light, so that black points vote for a gain of 1.
DARK_LIGHT = 1e-3  # light; gain-dark

# For exposure and shading. They take the weight from things that moved.
IRLS_ITERATIONS = 3  # iterations; gain-dark

# A residual this large has a quarter of the weight, in the fits of exposure, shading and tone.
IRLS_SCALE = 4  # median residuals; gain-clipped

# Added to that scale, which is otherwise 0 where most of two frames is equal.
IRLS_FLOOR = 1e-3  # codes; gain-dark

# In a flat scene gain and offset look alike, and gain is the likelier.
OFFSET_DAMPING = 1e-3  # share of the weight; gain-clipped

# Bounds a Gauss-Newton step where the picture says little about the gain.
MAX_GAIN_STEP = 0.5  # log gain; gain-clipped

# So slight a gain is applied as a straight line on the codes, which is quicker, but wrong in the shadows.
LINEAR_GAIN_RANGE = 0.03  # share of the light; benchmarks.speed

# Frames of unlike focus are matched by the median gain of these. Blur moves light between smaller ones.
LIGHT_AREAS = 5  # areas on a side; focus-sweep-fast

# A smaller one is not worth a filter.
MIN_BLUR_DIFFERENCE = 0.01  # px squared; defocus-fast

# Focus and shading are compared in these. More hold too few points each.
PARTS = 6  # parts on a side; shading

# Along stripes there is no detail to lose, so that direction must not decide the sharpness.
SHARPNESS_FLOOR = 0.05  # share of the gradient energy; stripes

# A part with less gradient energy says nothing about focus.
TEXTURE_ENERGY = 12  # noise variances; bracket-untold

# Nor does a part with fewer points in view.
MIN_PART_POINTS = 16  # points; bracket-untold

# The share of sharper parts is taken of at least so many.
MIN_TEXTURED_PARTS = 4  # parts; bracket-untold

# A part is in better focus only if it shows the same detail, unlike a thing that moved in.
SAME_DETAIL_NCC = 0.75  # NCC; shading

# It must also have this much more of it than aliasing and noise can give.
SHARPER_RATIO = 1.4  # ratio of gradient energies; bracket-untold

# With a smaller median residual, no shading is looked for.
MIN_SHADING = 0.004  # codes; shading

# Shading is fitted if the parts' means leave less than this.
SHADING_RESIDUAL_RATIO = 0.6  # ratio of median residuals; shading

# Residuals are clipped here for those means, so that a mover neither hides shading nor feigns it.
SHADING_OUTLIER = 5  # median residuals; shading

# The lattice of the shading field.
SHADING_CELLS = 32  # cells along the longer side; shading

# Its smoothing. Less absorbs real differences, and more misses the corners.
SHADING_SIGMA = 2.0  # cells; shading
