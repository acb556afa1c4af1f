"""The imaging model and the grid."""

# The weights of red, green and blue in the luma. They are nearer to equal than a display's, which leaves less noise.
LUMA = (0.3, 0.45, 0.25)  # shares; colour-fast
# No model of a camera holds to better than about the rounding of eight bits.
LEAST_NOISE = 0.3  # levels of 255; shake
# The unsharp mask of a camera is taken to have this radius. Its amount is estimated.
SHARPENING_RADIUS = 1.0  # px, sigma; sharpened-fast
# The filter that undoes it reaches so far.
UNSHARPENING_REACH = 4  # px; sharpened-fast
# The PSF's filter reaches so far beyond the pixel's aperture. A shorter one is quicker and less exact.
PSF_REACH = 2.2  # sigmas; shake-x4
# Even a perfect lens needs taps for the aperture and the spline, as many as a lens of this sigma.
LEAST_PSF_SIGMA = 0.2  # px; apertures
# A filter is a sum of separable ones, down to this strength beside the first's: where it is exact, and where it steers.
WEAKEST_TERM = (0.004, 0.04)  # ratio; lens-corners
# And of no more than so many.
MOST_TERMS = 5  # filters; lens-corners
# Where two tiles meet, a shift of the PSF's core shows so many times more than a change of its diameter.
SHIFT_VISIBILITY = 10.0  # ratio; lens-corners
# A measured lens whose mean OTF changes by so much shows a tile's border as much as a blur circle that grows by a px.
OTF_PER_DIAMETER = 0.07  # for each px; charted-corners
# A tile's border disturbs the result so far, and two nodes further.
HALO = 3.5  # sigmas of the PSF; large
# From here on, a code only says that the light was at least so bright. Noise spreads what was clipped.
CLIPPED = 0.97  # codes; brighter-frames
# With fewer frames in focus at a spot, they can neither outvote one another nor show the model's error.
REDUNDANT_FRAMES = 5  # frames; focus-sweep
# Lens distortion is held as a flow with cells of this side.
DISTORTION_CELL = 8  # px; distorted
# A coarser grid cannot hold what sharp frames alias. A smaller picture is solved finer, and local flow on this one.
LEAST_SCALE = 1.5  # scale; scale-1
# The filter from the grid to the picture is fitted up to here. Beyond it, it would only ring.
RESAMPLED_BAND = 0.35  # cycles per node; lens-soft
# A pixel between two nodes has at least so much of the darker's light. More would flatten dark lines.
DEEPEST_DIP = 0.85  # share; clipped-fast
# A stream keeps its first frames until they have told the noise and the PSF.
HELD_FRAMES = 8  # frames; stream
# The report's coverage is counted at so many points.
REPORT_POINTS = 600  # points; benchmarks.speed

# A Gaussian filter is cut off here.
GAUSSIAN_REACH = 2.5  # sigmas; shake-x4
# Below this variance a sampled Gaussian is too narrow, and three taps are used that have the variance exactly.
LEAST_SAMPLED_VARIANCE = 0.4  # px²; defocus-fast
# A filter's taps are fitted with the weight 1 / (f + this), since scenes have most of their power at low frequencies.
FIT_CORNER = 0.05  # cycles per sample; apertures
