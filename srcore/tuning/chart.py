"""The lens chart, and measuring a lens from it, from edges or from points of light."""

# The discs lie at least so far apart in a frame that the chart fills. Closer ones leave no room for a soft corner.
LEAST_PITCH = 27  # px; charted-hq
# Larger frames get no more along their longer side, or a printer's flaws would show beside their size.
MOST_DISCS = 36  # discs; test_a_chart_has_the_shape_of_its_frames
# Then ink and paper are about equally wide.
DISC_RADIUS = 0.26  # share of the pitch; charted-hq
# The outermost discs lie so far from the rim. Further in they miss the corners, and further out the frame cuts them.
MARGIN = 0.65  # share of the pitch; charted-corners

# Discs are looked for, and a noise curve is measured, in a copy of no more than this size.
SEARCH_SIDE = 1600  # px; test_a_large_frame_is_measured_from_a_part_at_a_time
# Ink and paper are told apart within windows of these shares of that side, since the discs may have any size.
WINDOWS = (5, 14, 40)  # parts; test_a_large_frame_is_measured_from_a_part_at_a_time
# No window is smaller.
LEAST_WINDOW = 9  # px; test_what_is_wrong_is_said_and_the_earlier_calibration_stays
# Anything lighter than this is no ink, but shadow.
LIGHTEST_INK = 0.7  # share of the paper's light; test_an_ordinary_scene_is_no_chart
# No shape fills the ellipse of its moments better than an ellipse does. A square fills 0.955.
ELLIPSE_FILL = 0.965  # share; test_an_ordinary_scene_is_no_chart
# A blurred square fills it too, but has a fourth moment, of up to 0.43.
MOST_SQUARENESS = 0.15  # share; test_an_ordinary_scene_is_no_chart
# Perspective, or pixels twice as wide as tall, stretch a disc by no more.
MOST_STRETCH = 2.4  # ratio; test_an_ordinary_scene_is_no_chart
# Smaller specks are noise.
LEAST_AREA = 4  # px²; test_what_is_wrong_is_said_and_the_earlier_calibration_stays
# A disc has two neighbours whose distance is that of the chart to within this. Ink spreads, and blur moves a threshold.
SPACING_SLACK = 0.35  # logarithm; test_an_ordinary_scene_is_no_chart
# And whose size is its own to within this.
SIZE_SLACK = 0.15  # logarithm; test_an_ordinary_scene_is_no_chart
# Fewer in a frame may be chance.
FEWEST_DISCS = 6  # discs; test_an_ordinary_scene_is_no_chart
# Smaller discs have no flat middle, even behind a sharp lens.
LEAST_RADIUS = 4  # px; test_what_is_wrong_is_said_and_the_earlier_calibration_stays

# Edges are taken in stretches of this length, over which a lens does not bend them.
EDGE_LENGTH = 32  # px; test_an_edge_a_pinhole_and_stars_give_the_same_psf
# A block shows something if its gradients have so much of the energy of the strongest block's.
BUSY_SHARE = 0.05  # share; test_an_ordinary_scene_is_no_chart
# No more of those are looked at, nor of the brightest points.
MOST_TRIED = 300  # blocks; test_an_ordinary_scene_is_no_chart
# Unless so many of them are clean edges, the frame shows a scene, whose edges may be soft in themselves.
PLAIN_SHARE = 0.4  # share; test_an_ordinary_scene_is_no_chart
# The gradients of a straight edge all point one way.
LEAST_COHERENCE = 0.9  # share; test_an_ordinary_scene_is_no_chart
# With less, a stretch does not cross a row of pixels.
LEAST_SLANT = 1.0  # degrees; test_an_edge_a_pinhole_and_stars_give_the_same_psf

# So much of a frame with points of light is empty.
EMPTY_SHARE = 0.9  # share; test_an_ordinary_scene_is_no_chart
# A fainter point tells nothing of its shape.
POINT_SIGNIFICANCE = 25  # sigmas; test_an_edge_a_pinhole_and_stars_give_the_same_psf
# Nor does one count that may be a ring or a ghost of the brightest.
FAINTEST_POINT = 0.03  # share; test_an_edge_a_pinhole_and_stars_give_the_same_psf
# A point is measured so far out. That must hold the widest blur, and enough of the ground to give its level.
POINT_ROOM = 11  # px; test_an_edge_a_pinhole_and_stars_give_the_same_psf
# Unless so many of the peaks stand alone, they are a scene's glints.
LONE_SHARE = 0.25  # share; test_an_ordinary_scene_is_no_chart
# The pixels around a point's brightest have at least so much of its light. Those around a hot one have none.
LEAST_SPILL = 0.15  # share; test_an_edge_a_pinhole_and_stars_give_the_same_psf

# More targets, in all frames together, take longer and tell little more.
MOST_TARGETS = 500  # targets; charted-plain
# Likewise the values of one target.
MOST_PIXELS = 900  # values; charted-plain
# Beside its shot noise, a pixel has that of so much light.
NOISE_FLOOR = 0.1  # share of the target's contrast; charted-plain
# No print, and no model of it, is better than this.
LEAST_MISFIT = 0.004  # share of the contrast; charted-plain
# A target that the round PSF misses by more is too noisy, or no such shape.
MOST_MISFIT = 0.25  # share of the contrast; test_what_is_wrong_is_said_and_the_earlier_calibration_stays
# A pixel counts half at this residual,
OUTLIER = 4.0  # sigmas; test_dust_and_hot_pixels_do_not_show_in_the_lens
# plus this.
OUTLIER_SLACK = 0.05  # share of the contrast; test_dust_and_hot_pixels_do_not_show_in_the_lens
# An outline moves by no more in a step, since the blurred edge is straight no further.
LONGEST_MOVE = 0.7  # px; charted-plain

# The fit starts from a Gaussian. Beyond this radius, it also expects ever less light.
START_BLUR = 1.0  # px; charted-plain
# Each ring of the round PSF may differ by about so much from the last step's.
ROUND_SIGMA = 0.3  # share of the light; charted-plain
# So many steps settle the outlines and the round PSF.
ROUND_STEPS = 3  # steps; charted-plain
# They need no more targets.
ROUND_TARGETS = 80  # targets; charted-plain
# Light that spreads a little further than the room around a target still shows.
REACH_BEYOND_ROOM = 2.5  # px; charted-hq
# With less room, ink and paper are nowhere seen unmixed.
ROOM_FOR_BLUR = 2.5  # sigmas; test_what_is_wrong_is_said_and_the_earlier_calibration_stays
# The PSF is measured so far out,
REACH = 6  # sigmas; charted-hq
# and at least so far.
LEAST_REACH = 8.6  # px; charted-hq
# A ring has waves up to this order. Higher ones would be finer than the pixels pass.
WAVES_PER_RADIUS = 4.0  # for each px; charted-corners
# How far a ring's waves stray from the round PSF's, and less by their order. More follows noise; less misses corners.
WAVE_SIGMA = 0.5  # shares of the ring; charted-corners
# A ring that is empty in the round PSF may hold this much in a corner.
FAINT_RING = 0.01  # share of the light; charted-corners
# A colour lies off green by about so much.
OFFSET_SIGMA = 1.0  # px; charted-hq
# A lens changes over about this distance.
FIELD_LENGTH = 0.6  # half diagonals; charted-corners
# So many shapes over the field hold most of that. The time grows with their cube.
MODES = 14  # eigenfunctions; charted-corners

# A frame counts unless it is clearly wider than the sharpest by this variance, plus this share of the blur's.
STEADY = (0.04, 0.12)  # px², and a share; test_smeared_frames_are_left_out_of_a_calibration

# A node is covered by a target within this distance, down and across.
COVERED = 1.25  # spacings of the nodes; test_a_large_frame_is_measured_from_a_part_at_a_time
