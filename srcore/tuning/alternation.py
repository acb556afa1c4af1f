"""Registration against the estimate."""

# The global motion is refined on square patches of this side.
PATCH_SIDE = 40  # px; large
# A picture of up to so many times their area is taken whole.
WHOLE_UP_TO = 1.5  # ratio of areas; bayer-few
# The estimate absorbs the errors of about so many frames, which then do not show in the residuals.
ABSORBED_FRAMES = 2.0  # frames; bayer-few
# In a short burst the prior keeps it from absorbing more than this.
MOST_ABSORBED = 0.6  # share of the variance; three-frames
# Bounds the time where the motion never settles.
MOST_ROUNDS = 8  # rounds; scale-1
# Later changes of the motion model only go back and forth.
ROUNDS_TO_CHOOSE_MODEL = 2  # rounds; photographs
# The rounds end when the motion changes by less on average.
SETTLED_MOTION = 0.004  # px; scale-1
# Or when the last one has lowered the residuals' variance by less.
SETTLED_MISFIT = 0.05  # share; benchmarks.apertures
# And the noise has changed by less than this. Real frames may settle before their error has been found.
SETTLED_NOISE = 0.2  # share; photographs
# Fewer frames can be fitted under any PSF, and cannot outvote one another. A residual is then charged to its frame.
FRAMES_TO_OUTVOTE = 4  # frames; three-frames
# Residuals up to this are what a right model leaves.
USUAL_RESIDUAL = 1.3  # sigmas; apertures
# A few frames can be fitted exactly whatever is wrong with them, so one frame is taken to err by this much.
ASSUMED_ERROR = 0.12  # share of the typical step between pixels; near-thing-pair
# But no burst by more than this.
MOST_ASSUMED_ERROR = 0.04  # share of the typical step between pixels; near-thing-pair
# Errors between frames are mostly of luma, so the colour's noise is raised only by this power of the luma's rise.
COLOUR_ERROR_EXPONENT = 0.5  # exponent; bayer-few

# Each round of local flow fuses every tile.
MOST_FLOW_ROUNDS = 3  # rounds; near-thing-noisy
# So a large burst gets only as many rounds as have this many samples together, and at least one.
MOST_FLOW_SAMPLES = 6e6  # samples; benchmarks.scaling
# The flow has settled when it changes by less at a typical cell.
SETTLED_FLOW = 0.015  # px; wobble
# A frame's confidence was judged under the flow that it had, which must therefore stay near.
LONGEST_FLOW_STEP = 0.3  # px; near-thing
# So many neighbouring samples err alike, and count as one.
RESIDUAL_CORRELATION = 1.5  # samples; wobble
# If over one frame in so many has local flow, the others have some too, though less than one frame could show.
FLOW_IN_ALL = 3  # frames; near-thing
