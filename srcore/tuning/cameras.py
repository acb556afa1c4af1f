"""Cross-camera registration: the search, the tone curve, and the weight of another camera."""

# Zooms and orientations are tried on a level within this size. Larger is slower.
SEARCH_SIDE = 160  # px; motion-rig-rotated

# For that, the other camera's luma is first halved to within this size, to save time.
SOURCE_SIDE = 640  # px; motion-rig-rotated

# Between the zooms that are tried. The refinement bridges half of it.
ZOOM_STEP = 1.14  # ratio; motion-rig-narrow

# To each side of equally wide views.
ZOOM_STEPS = 9  # steps; motion-rig-narrow

# The best of each batch at a glance, which get a full search.
STARTS_TRIED = 3  # guesses; motion-rig-narrow

# A more far-fetched start must be better by this, so that a stated pitch is kept.
MERIT_MARGIN = 0.03  # NCC; motion-rig-narrow

# With a match this good, no further batch is tried.
LIKELY_MERIT = 0.7  # NCC; motion-rig-narrow

# Less than within a burst, since a long lens sees a small part of a wide one's view.
MIN_OVERLAP = 0.08  # share of the reference; motion-rig-narrow

# The second resampling no longer loses what lay outside the first.
REFINEMENTS = 2  # rounds; motion-rig-rotated

# The blur that a finer camera's luma has after it is shrunk, so that it does not alias.
ANTIALIAS_VARIANCE = 0.2  # px squared of the coarser grid; motion-rig-narrow

# Less is not worth a filter.
MIN_ANTIALIAS_VARIANCE = 0.05  # px squared; motion-rig-narrow

# The middle part in which two cameras' blurs are compared, to bound the time.
BLUR_SIDE = 512  # px; rig-soft

# What this blur removes from the reference may alias, and so excuses a difference.
DETAIL_SIGMA = 0.4  # px of the compared planes; benchmarks.apertures

# From the energy of that detail to the squared gradient that it stands for.
DETAIL_GAIN = 4  # ratio of energies; benchmarks.apertures

# An ISP-processed or soft camera fits the model worse than its noise says, so it counts less.
ISP_ERROR = 0.03  # codes for each px of residual blur; rig-isp

# Another camera neither vanishes, nor outweighs the reference by far when its noise is underestimated.
WEIGHT_RANGE = (0.02, 2.0)  # weight of a sample of the reference; rig-sharpened

# A camera that is about as sharp as the reference's may lower the residual blur.
AS_SHARP_RATIO = 1.5  # ratio of PSF variances; rig-isp-first

# The tone curve and the colour terms are fitted to no more. More cost time.
TONE_POINTS = 20_000  # points; rig-weave

# Points with less are outliers, and stay out of the quantiles.
CURVE_MIN_WEIGHT = 0.2  # IRLS weight; rig-tone

# Added to both sigmas, so that a flat scene gives a slope of 1.
CURVE_MIN_CONTRAST = 0.005  # codes; rig-tone

# No two cameras differ by more, so a steeper curve would only amplify noise.
CURVE_MAX_SLOPE = 5  # ratio of contrasts; rig-tone

# Draws the cubic towards a straight line.
CURVE_DAMPING = 0.01  # weight of a quantile; rig-tone

# The colour terms are fitted to smoothed planes, so that unlike blurs and noise do not bias them.
COLOUR_SIGMA = 1.5  # half-size px; rig-tone

# Holds them at 0 in a scene without colour.
COLOUR_DAMPING = 1e-5  # codes squared; rig-tone
