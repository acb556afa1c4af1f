"""Exposure, shading and tone, and the confidence that a frame shows what the reference does."""
