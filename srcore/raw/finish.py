"""From linear light in the camera's colours to sRGB."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import kernel
from srcore.compute.threads import parallel
from srcore.model.srgb import to_code
from srcore.raw.look import Look, resampled

_STEPS = 65535
_SATURATED = 0.98  # fusing leaves a clipped area a little uneven


@kernel
def _finish(image: Floats, gains: Floats, places: Floats, white: float, matrix: Floats, curve: Floats) -> None:
    zero, top, last = np.float32(0), np.float32(white), image.shape[2] - 1
    for y in range(image.shape[0]):
        knot = min(int(places[y]), len(gains) - 2)
        upper, lower, share = gains[knot], gains[knot + 1], places[y] - np.float32(knot)
        for x in range(image.shape[1]):
            pixel = image[y, x]
            for c in range(last + 1):
                pixel[c] = min(pixel[c] * (upper[x, c] + share * (lower[x, c] - upper[x, c])), top)
            red, green, blue = pixel[0], pixel[last // 2], pixel[last]
            for c in range(last + 1):
                light = matrix[c, 0] * red + matrix[c, 1] * green + matrix[c, 2] * blue
                pixel[c] = curve[np.uint32(min(max(light, zero), np.float32(1)) * np.float32(_STEPS) + np.float32(0.5))]


def finish(image: Floats, balance: Array, look: Look) -> None:
    """In place. All colours are cut off where the first of them saturates, so that highlights stay neutral."""
    planes = image if image.ndim == 3 else image[..., None]
    shading = np.ones((2, 2, 3)) if look.shading is None else look.shading
    shading = resampled(shading, np.linspace(0, 1, max(len(shading), 2)), np.linspace(0, 1, image.shape[1]))
    gains = shading * balance / balance.min() if image.ndim == 3 else shading[..., 1:2]
    matrix = np.eye(3) if look.matrix is None or image.ndim == 2 else look.matrix
    white = _SATURATED * min(float(gains.min()), 1)
    matrix = np.ascontiguousarray(matrix * look.brightness / white, np.float32)
    light = np.linspace(0, 1, _STEPS + 1)
    curve = to_code(light if look.tone is None else np.interp(light, look.tone[:, 0], look.tone[:, 1]))
    gains, curve = np.ascontiguousarray(gains, np.float32), np.clip(curve, 0, 1).astype(np.float32)
    places = np.linspace(0, len(gains) - 1, len(image), dtype=np.float32)

    def finish_band(top: int) -> None:
        _finish(planes[top : top + 64], gains, places[top : top + 64], white, matrix, curve)

    parallel(finish_band, range(0, len(image), 64))


def unshade(pixels: Array, look: Look) -> None:
    """In place, on 16 bits of linear light. What was saturated stays so."""
    if look.shading is None:
        return
    rows, columns = (np.linspace(0, 1, n) for n in pixels.shape[:2])
    for top in range(0, len(pixels), 64):
        gains = resampled(look.shading, rows[top : top + 64], columns)
        band = pixels[top : top + 64]
        band[:] = np.minimum(band * (gains if band.ndim == 3 else gains[..., 1]) + 0.5, 65535)
