"""One transform for a whole frame, from a translation to a homography."""
