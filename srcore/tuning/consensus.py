"""Which frames the others bear out. Its pixels are those of the thumbnails that are compared."""

# One row of a 12 MP JPEG's blocks is then about a pixel high. Larger thumbnails cost time.
PIXELS = 50_000  # pixels; test_a_damaged_frame_is_named_and_does_not_become_the_reference

# The frames of a focus stack agree only over areas that are larger than their blur.
STACK_PIXELS = 600  # pixels; test_a_damaged_frame_of_a_stack_counts_only_where_it_is_sound

# The median is taken of so many. More cost time and memory.
VOTERS = 7  # frames; test_a_damaged_frame_is_named_and_does_not_become_the_reference

# A frame's tone curve has so many. Fewer miss where it clips, and more would follow its damage.
CURVE_KNOTS = 12  # knots; test_sound_bursts_have_no_odd_frame

# Each is the median of so many, from all over the frame.
KNOT_POINTS = 65  # points; test_sound_bursts_have_no_odd_frame

# Another exposure shows detail that the median has lost to black or white, and the more so the further off it is.
CURVE_ERROR = 0.7  # share of the curve's change of the codes; test_sound_bursts_have_no_odd_frame

# A frame differs where it lies so far from the median.
DEVIATIONS = 4  # median absolute deviations; test_sound_bursts_have_no_odd_frame

# A difference that this shift explains may be parallax or smear.
PARALLAX = 0.5  # px; test_sound_bursts_have_no_odd_frame

# A smaller difference is hard to see.
LEAST_DIFFERENCE = 0.04  # share of the range of codes; test_a_damaged_frame_is_named_and_does_not_become_the_reference

# A frame is odd if it differs in so many times as much of the picture as the median frame does.
ODD_RATIO = 3  # ratio of areas; test_sound_bursts_have_no_odd_frame

# A smaller part is a glint or a bird, and not worth a second registration.
LEAST_SHARE = 0.002  # share of the picture; test_sound_bursts_have_no_odd_frame
