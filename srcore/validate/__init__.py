"""Whether the frames support the picture: coverage, resolution, and the warnings that follow."""
