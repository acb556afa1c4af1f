"""Registration: the motion and the photometric match of each frame against the reference."""
