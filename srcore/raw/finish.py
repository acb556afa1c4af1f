"""From linear light in the camera's colours to sRGB. It needs no numba, so that the live view can use it too."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.model.srgb import to_code
from srcore.raw.look import Look, resampled
from srcore.tuning import raw as tuning

_STEPS = 65535
_AT_A_TIME = 1 << 15  # values, which stay in the cache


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
        self._matrix = (matrix.T * (_STEPS * look.brightness / self._white)).astype(np.float32)
        light = np.linspace(0, 1, _STEPS + 1)
        curve = to_code(light if look.tone is None else np.interp(light, look.tone[:, 0], look.tone[:, 1]))
        self._gains, self._curve = np.ascontiguousarray(gains, np.float32), np.clip(curve, 0, 1).astype(np.float32)
        self._places = np.linspace(0, len(gains) - 1, shape[0], dtype=np.float32)

    def __call__(self, band: Floats, top: int = 0) -> None:
        """In place, on the rows from `top` on."""
        rows, places = band.reshape(*band.shape[:2], -1), self._places[top : top + len(band)]
        knots, count = np.minimum(places.astype(int), len(self._gains) - 2), max(_AT_A_TIME // rows[0].size, 1)
        shares, channels = (places - knots).astype(np.float32)[:, None, None], rows.shape[2]
        for part in (slice(start, start + count) for start in range(0, len(rows), count)):
            light = self._gains[knots[part]]
            light += shares[part] * (self._gains[knots[part] + 1] - light)
            light *= rows[part]
            steps = np.minimum(light, self._white, out=light).reshape(-1, channels) @ self._matrix[:channels, :channels]
            steps += np.float32(0.5)
            rows[part] = self._curve.take(steps.astype(np.intp), mode="clip").reshape(light.shape)


def unshade(band: Array, look: Look, top: int, height: int) -> Array:
    """Some rows of a picture with 16 bits of linear light. What was saturated stays so."""
    if look.shading is None:
        return band
    gains = resampled(look.shading, np.linspace(0, 1, height)[top : top + len(band)], np.linspace(0, 1, band.shape[1]))
    return np.minimum(band * (gains if band.ndim == 3 else gains[..., 1]) + 0.5, 65535).astype(np.uint16)
