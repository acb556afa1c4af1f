"""Lateral chromatic aberration: a lens shows red and blue at another size than green."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array
from srcore.model.geometry import Shape


@dataclass(frozen=True)
class LateralColour:
    """At the place p of the field, in half diagonals from the middle, a colour lies off green by

        magnification * p + shift

    in px. The shift allows for a crop off the lens's axis, and for the air's dispersion.
    """

    terms: Array  # for red, green and blue: the magnification, and the shift's x and y
    shape: Shape  # of the frame

    def displacement(self, colour: int, axis: int, pixels: Array) -> Array:
        """Along x (0) or y (1), at these columns or rows."""
        place = (pixels - (self.shape[1 - axis] - 1) / 2) / (np.hypot(*self.shape) / 2)
        return self.terms[colour, 0] * place + self.terms[colour, 1 + axis]
