"""Each frame's motion blur, from how its spectrum differs from those of the other frames."""
