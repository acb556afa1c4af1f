"""The imaging model and the grid."""

# The weights of red, green and blue in the luma. They are nearer to equal than a display's, which leaves less noise.
LUMA = (0.3, 0.45, 0.25)  # shares; colour-fast
# No model of a camera holds to better than about the rounding of eight bits.
LEAST_NOISE = 0.3  # levels of 255; shake
# A raw burst's noise is measured in codes, and taken to be the shot noise of this much light.
TYPICAL_LIGHT = 0.1  # light; bayer
# No raw sample counts for more than one this dark, since even the best sensor has read noise.
LEAST_LIGHT = 0.004  # light; bayer
# The unsharp mask of a camera is taken to have this radius. Its amount is estimated.
SHARPENING_RADIUS = 1.0  # px, sigma; sharpened-fast
# The filter that undoes it reaches so far.
UNSHARPENING_REACH = 4  # px; sharpened-fast
# It is not separable, and is made of so many filters that are.
UNSHARPENING_TERMS = 3  # filters; sharpened-fast
# The PSF's filter reaches so far beyond the pixel's aperture. A shorter one is quicker and less exact.
PSF_REACH = 2.2  # sigmas; shake-x4
# Even a perfect lens needs taps for the aperture and the spline, as many as a lens of this sigma.
LEAST_PSF_SIGMA = 0.2  # px; apertures
# A lens's filter reaches so much further than a Gaussian's: in the solver's steps, and with its wings.
LENS_REACH = (0.0, 3.0)  # px; lens-soft
# A filter is a sum of separable ones, down to this strength beside the first's: likewise in the steps, and with wings.
WEAKEST_TERM = (0.04, 0.004)  # ratio; lens-corners
# Where two tiles meet, a shift of the PSF's core shows so many times more than a change of its diameter.
SHIFT_VISIBILITY = 10.0  # ratio; lens-corners
# A measured lens whose mean OTF changes by so much shows a tile's border as much as a blur circle that grows by a px.
OTF_PER_DIAMETER = 0.07  # for each px; charted-corners
# A tile's border disturbs the result so far beyond the aperture.
HALO = 3.0  # sigmas of the PSF; large
# A frame that was brighter than the reference is clipped from here on, and those samples do not count.
CLIPPED = 0.97  # codes; brighter-frames
# An exposure curve that is this near to a straight line is read as one, without a table.
STRAIGHT_TONE = 0.06  # levels of 255; benchmarks.speed
# With fewer frames in focus at a spot, they can neither outvote one another nor show the model's error.
REDUNDANT_FRAMES = 5  # frames; focus-sweep
# Footprints are tabulated for so many places between two nodes, along each axis. Fewer would misplace the samples.
PHASES = 32  # places; bayer
# Smaller weights of a footprint are left out, which makes it shorter.
NEGLIGIBLE_FOOTPRINT = 0.004  # share; benchmarks.speed
# Lens distortion is held as a flow with cells of this side.
DISTORTION_CELL = 8  # px; distorted
# A coarser grid cannot hold what the frames alias, so below this scale the picture is solved finer and binned.
LEAST_SCALE = 1.5  # scale; scale-1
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
# Likewise, under a root, where a filter is split into separable ones.
SEPARATION_CORNER = 0.02  # cycles per sample; soft-stated-fast
