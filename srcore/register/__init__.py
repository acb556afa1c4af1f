"""Finds the motion and the exposure of each frame against the reference."""
