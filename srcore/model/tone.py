"""The sRGB curve as quick tables, and the planes that the core works in.

Frames are compared as sRGB codes, where a camera's noise is about even, while light is blurred in linear units. Colour
is held as luma and two colour differences, so that each can have its own prior.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import kernel
from srcore.model.srgb import to_code, to_linear

LUMA = (0.3, 0.45, 0.25)


_TOP, _STEPS = 2.0, 8192  # highlights that the frames clip may be solved above white
_KNOTS = np.linspace(0, _TOP, _STEPS + 1)
_DECODING, _ENCODING = (curve(_KNOTS).astype(np.float32) for curve in (to_linear, to_code))


@kernel
def _look_up(table: Floats, plane: Floats, value: Floats, slope: Floats) -> None:
    density = np.float32(_STEPS / _TOP)
    for i in range(plane.size):
        position = plane[i] * density
        knot = np.uint32(min(max(position, np.float32(0)), np.float32(_STEPS - 1)))
        rise = table[knot + np.uint32(1)] - table[knot]
        value[i] = table[knot] + rise * (position - np.float32(knot))
        slope[i] = rise * density


def _follow(table: Floats, plane: Floats) -> tuple[Floats, Floats]:
    value, slope = np.empty(plane.shape, np.float32), np.empty(plane.shape, np.float32)
    _look_up(table, plane.ravel(), value.ravel(), slope.ravel())
    return value, slope


def decode(code: Floats) -> tuple[Floats, Floats]:
    """Linear light, and its derivative by the code."""
    return _follow(_DECODING, code)


def encode(light: Floats) -> tuple[Floats, Floats]:
    """The code, and its derivative by the light."""
    return _follow(_ENCODING, light)


@kernel
def _to_channels(planes: Floats, top: int, left: int, image: Floats, row: int, column: int, size: Array) -> None:
    zero, one = np.float32(0), np.float32(1)
    height, width = size[0], size[1]
    for y in range(height):
        luma = planes[0, top + y, left : left + width]
        out = image[row + y, column : column + width].reshape(-1)
        if len(planes) == 1:
            for x in range(width):
                out[x] = min(max(luma[x], zero), one)
            continue
        red, blue = planes[1, top + y, left : left + width], planes[2, top + y, left : left + width]
        for x in range(width):
            green = -(np.float32(LUMA[0] / LUMA[1]) * red[x] + np.float32(LUMA[2] / LUMA[1]) * blue[x])
            out[3 * x] = min(max(luma[x] + red[x], zero), one)
            out[3 * x + 1] = min(max(luma[x] + green, zero), one)
            out[3 * x + 2] = min(max(luma[x] + blue[x], zero), one)


def paste(planes: Floats, source: tuple[slice, slice], image: Floats, row: int, column: int) -> None:
    """Write part of the working planes into an H x W x C picture, clipped to 0..1."""
    size = np.array([part.stop - part.start for part in source])
    _to_channels(planes, source[0].start, source[1].start, image, row, column, size)
