"""What the lens, the pixel's aperture and the camera's sharpening do to detail."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.filters import PlaneFilter, taps_for

SHARPENING_RADIUS = 1.0
APERTURE_SIGMA = 12**-0.5  # of a full square pixel


def gaussian_response(sigma: float, frequency: Array) -> Array:
    return np.exp(-2 * (np.pi * sigma * frequency) ** 2)


def sharpening_gain(amount: float | Array, frequency: Array) -> Array:
    """The response of an unsharp mask."""
    return 1 + amount * (1 - gaussian_response(SHARPENING_RADIUS, frequency))


@dataclass(frozen=True)
class Response:
    """A camera's response, in its own pixels."""

    blur: float  # the lens's Gaussian sigma, without the pixel's aperture
    sharpening: float = 0.0  # the amount of an unsharp mask, applied to the coded frame
    fill: float = 1.0  # the width of the pixel's aperture
    softness: float = 0.0  # the sigma of the blur to leave in the result, since undoing it would show artefacts

    def on_grid(self, frequency: Array, scale: float) -> Array:
        """Lens and aperture along one axis, in cycles per fine pixel. A fine pixel has an aperture of its own."""
        aperture = np.sinc(frequency * max(scale * self.fill, 1)) / np.sinc(frequency)
        return gaussian_response(self.blur * scale, frequency) * aperture

    def blur_taps(self, scale: float, order: int) -> Floats:
        """The blur that remains to be applied when sampling smooths by a B-spline of this order."""
        reach = math.ceil(scale * (0.25 + 2.2 * math.hypot(self.blur, 0.2)))
        return taps_for(lambda f: self.on_grid(f, scale) / np.sinc(f) ** (order + 1), reach)

    def unsharpening(self) -> PlaneFilter | None:
        """The inverse of the camera's sharpening. It also makes the noise white again."""
        if not self.sharpening:
            return None

        def inverse(down: Array, across: Array) -> Array:
            return 1 / sharpening_gain(self.sharpening, np.hypot(down, across))

        return PlaneFilter(inverse, reach=4, terms=3)

    def halo(self, scale: float) -> int:
        """How far, in fine pixels, a tile's border disturbs the result. It is even."""
        return 2 * math.ceil(scale * (2 + 3 * max(self.blur, self.softness)) + 1)
