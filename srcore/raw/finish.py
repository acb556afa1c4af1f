"""From linear light in the camera's colours to sRGB."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import inlined, kernel
from srcore.model.srgb import to_code
from srcore.raw.look import Look, resampled
from srcore.tuning import raw as tuning

_STEPS = 65535


@inlined
def _toned(curve: Floats, light: np.float32) -> np.float32:
    return curve[np.uint32(min(max(light, np.float32(0)), np.float32(1)) * np.float32(_STEPS) + np.float32(0.5))]


@kernel
def _finish(image: Floats, gains: Floats, places: Floats, white: float, matrix: Floats, curve: Floats) -> None:
    (a, b, c), (d, e, f), (g, h, k) = matrix[0], matrix[1], matrix[2]
    for y in range(len(image)):
        knot = min(int(places[y]), len(gains) - 2)
        upper, lower, share = gains[knot].reshape(-1), gains[knot + 1].reshape(-1), places[y] - np.float32(knot)
        line = image[y].reshape(-1)
        for i in range(line.size):
            line[i] = min(line[i] * (upper[i] + share * (lower[i] - upper[i])), np.float32(white))
        for i in range(line.size if image.shape[2] == 1 else 0):
            line[i] = _toned(curve, a * line[i])
        for x in range(image.shape[1] if image.shape[2] == 3 else 0):
            red, green, blue = image[y, x, 0], image[y, x, 1], image[y, x, 2]
            image[y, x, 0] = _toned(curve, a * red + b * green + c * blue)
            image[y, x, 1] = _toned(curve, d * red + e * green + f * blue)
            image[y, x, 2] = _toned(curve, g * red + h * green + k * blue)


class Finish:
    """sRGB(tone(brightness * matrix @ min(shading * balance * light, white) / white)), for a picture of this shape.

    `white` is where the first colour saturates. All are cut off there, so highlights stay neutral.
    """

    def __init__(self, shape: tuple[int, ...], balance: Array, look: Look) -> None:
        shading = np.ones((2, 2, 3)) if look.shading is None else look.shading
        shading = resampled(shading, np.linspace(0, 1, max(len(shading), 2)), np.linspace(0, 1, shape[1]))
        gains = shading * balance / balance.min() if len(shape) == 3 else shading[..., 1:2]
        matrix = np.eye(3) if look.matrix is None or len(shape) == 2 else look.matrix
        self._white = tuning.SATURATED * min(float(gains.min()), 1.0)
        self._matrix = np.ascontiguousarray(matrix * look.brightness / self._white, np.float32)
        light = np.linspace(0, 1, _STEPS + 1)
        curve = to_code(light if look.tone is None else np.interp(light, look.tone[:, 0], look.tone[:, 1]))
        self._gains, self._curve = np.ascontiguousarray(gains, np.float32), np.clip(curve, 0, 1).astype(np.float32)
        self._places = np.linspace(0, len(gains) - 1, shape[0], dtype=np.float32)

    def __call__(self, band: Floats, top: int = 0) -> None:
        """In place, on the rows from `top` on."""
        rows, places = band.reshape(*band.shape[:2], -1), self._places[top : top + len(band)]
        _finish(rows, self._gains, places, self._white, self._matrix, self._curve)


def unshade(band: Array, look: Look, top: int, height: int) -> Array:
    """Some rows of a picture with 16 bits of linear light. What was saturated stays so."""
    if look.shading is None:
        return band
    gains = resampled(look.shading, np.linspace(0, 1, height)[top : top + len(band)], np.linspace(0, 1, band.shape[1]))
    return np.minimum(band * (gains if band.ndim == 3 else gains[..., 1]) + 0.5, 65535).astype(np.uint16)
