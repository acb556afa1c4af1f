"""Estimating the lens from the scene."""

# The diffraction and defocus of a lens that suits its sensor, and is well focused. Softer would make a good lens ring.
USUAL_LENS = (0.35, 0.7)  # px; photographs
