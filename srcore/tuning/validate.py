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

# The reference's residuals are smoothed over so much, which takes out aliasing, and their squares pooled over so much.
CONSISTENCY_SIGMAS = (0.7, 1.5)  # cells of 2x2 px; test_a_ghost_gives_way_to_the_reference

# If this share of the cells has more than the burst's noise, that was stated or measured too low.
QUIET_CELLS = 0.15  # share; test_noise_that_was_stated_too_low_is_no_reason

# And the burst's noise is believed only up to so many times what they show in the frame itself.
UNEVEN_NOISE = 3.0  # ratio of variances; test_frames_that_do_not_line_up_give_way

# The tones may err by so many times the power of white noise, since a camera's own processing makes its noise coarse.
TONE_MARGIN = 8.0  # ratio of variances; jpeg

# A true picture may still miss so much of the step between two cells, through the error of the PSF and the motion.
TONE_SLACK = 0.15  # share; bayer

# The detail's errors are pooled over more, since their causes are widespread.
DETAIL_SIGMA = 2.0  # cells of 2x2 px; test_too_wide_a_blur_is_undone_less

# They may be so many times the noise's variance.
DETAIL_MARGIN = 1.2  # ratio of variances; test_too_wide_a_blur_is_undone_less

# And by so much of the frame's own detail, of which plain interpolation misses twice as much.
# A mosaic's greens show less of it.
DETAIL_SLACK = (0.17, 0.36)  # shares; test_too_wide_a_blur_is_undone_less

# What a Gaussian of this sigma takes from the picture lies mostly beyond the frames' Nyquist limit.
FINEST_SIGMA = 0.3  # px; test_detail_that_a_frame_left_out_does_not_show_is_dropped

# A scene seldom has more of that, beside a frame's or a mosaic's detail. More is tried on a frame that is left out.
USUAL_ADDITION = (0.62, 0.85)  # ratios; test_detail_that_a_frame_left_out_does_not_show_is_dropped

# There it must earn its place, and err by no more than this beside the average.
CLEARLY_BETTER = 0.7  # ratio of variances; test_detail_that_a_frame_left_out_does_not_show_is_dropped

# Those errors are pooled over this much, since one frame is blind to fine stripes wherever it samples their nodes.
LEFT_OUT_SIGMA = 4.0  # cells of 2x2 px; shake-x4

# A cell with less is left alone, which saves the time to mend it.
NEGLIGIBLE_DOUBT = 0.1  # share; benchmarks.speed

# A failure of fewer does not show, and is not worth solving again.
FEWEST_FAILED_CELLS = 3  # cells of 2x2 px; benchmarks.speed

# The simpler pictures undo no more than this, which any lens has.
SAFE_BLUR = 0.22  # px, sigma; test_too_wide_a_blur_is_undone_less

# In the robust average, the errors around a sample are pooled over this much.
AGREEMENT_SIGMA = 1.2  # px; test_a_ghost_gives_way_to_the_reference

# Up to so many times the noise's variance, it keeps its weight. The reference's picture has noise too.
AGREEMENT_MARGIN = 6.0  # ratio of variances; test_a_ghost_gives_way_to_the_reference

# Over this range of the share that is the picture's own error, it gives way to a simpler one.
CLEAR_FAILURE = (0.5, 0.8)  # shares; test_a_ghost_gives_way_to_the_reference

# The report warns if more than this came from a simpler one.
SLIVER = 0.005  # share of the picture; test_a_ghost_gives_way_to_the_reference

# The simpler pictures take no more frames than this. Further ones would cost time, and take off little noise.
SIMPLER_FRAMES = 32  # frames; benchmarks.scaling
