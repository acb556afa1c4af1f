"""The kernels that turn a rectangle of a frame's pixels into samples."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.jit import brief, kernel, leaf
from srcore.compute.lanes import load_pixels, prefetch, store
from srcore.model.sampling import place_into
from srcore.model.tone import LUMA

KNOT = 16  # values of 16 bits between two entries of a table of levels
_AHEAD = 3  # rows. They are too short for the processor to foresee the next


@brief
def reach_of(back: Matrix, points: Matrix, height: int, width: int) -> tuple[int, int, int, int]:
    """The left, top, right and bottom of a frame's pixels that lie among these points of the reference."""
    left, top, right, bottom = float(width), float(height), 0.0, 0.0
    for n in range(len(points)):
        x, y = points[n, 0], points[n, 1]
        depth = back[2, 0] * x + back[2, 1] * y + back[2, 2]
        x, y = (
            (back[0, 0] * x + back[0, 1] * y + back[0, 2]) / depth,
            (back[1, 0] * x + back[1, 1] * y + back[1, 2]) / depth,
        )
        left, top, right, bottom = min(left, x), min(top, y), max(right, x + 1), max(bottom, y + 1)
    left, top = np.ceil(max(left, 0.0)), np.ceil(max(top, 0.0))
    return int(left), int(top), int(max(min(right, width), left)), int(max(min(bottom, height), top))


@leaf
def _read_straight(pixels: Array, mixing: Floats, top: int, left: int, values: Floats) -> None:
    (planes, height, width), pitch = values.shape, pixels[0].size
    for y in range(height):
        for start in range(0, width, 8):
            x = min(start, width - 8)
            at, to = (top + y) * pitch + (left + x) * planes, y * width + x
            prefetch(pixels, at + _AHEAD * pitch)
            if planes == 1:
                store(values, to, load_pixels(pixels, at, 1) * mixing[0, 0] + mixing[0, 1])
                continue
            red, green, blue = (
                load_pixels(pixels, at, 3),
                load_pixels(pixels, at + 1, 3),
                load_pixels(pixels, at + 2, 3),
            )
            for n in range(3):
                total = red * mixing[n, 0] + mixing[n, 3] + green * mixing[n, 1] + blue * mixing[n, 2]
                store(values, n * height * width + to, total)


@leaf
def _read(pixels: Array, levels: Floats, top: int, left: int, values: Floats) -> None:
    planes, height, width = values.shape
    knot = np.uint32(1 if pixels.itemsize == 1 else KNOT)
    unit = np.float32(1 / 65535)
    for y in range(height):
        line = pixels[top + y, left:].reshape(-1)
        for x in range(0, planes * width, 32):
            prefetch(line, x + _AHEAD * pixels[0].size)
        for channel in range(planes):
            table, source, out = levels[channel], line[channel:], values[channel, y]
            for x in range(width):
                value = np.uint32(source[np.uintp(planes * x)])
                out[x] = table[value // knot] + unit * np.float32(np.int32(value % knot))
        if planes == 3:
            first, second, third = values[0, y], values[1, y], values[2, y]
            for x in range(width):
                red, green, blue = first[x], second[x], third[x]
                luma = np.float32(LUMA[0]) * red + np.float32(LUMA[1]) * green + np.float32(LUMA[2]) * blue
                first[x], second[x], third[x] = luma, red - luma, blue - luma


@leaf
def _weigh(confidence: Array, units: Floats, top: int, left: int, out: Floats) -> None:
    height, width = out.shape
    for y in range(height if width else 0):
        even, odd = units[(top + y) & 1, 0], units[(top + y) & 1, 1]
        line, pairs = confidence[(top + y) >> 1, (left + 1) >> 1 :], out[y, left & 1 :]
        for x in range(pairs.size // 2):
            pairs[2 * x], pairs[2 * x + 1] = even * np.float32(line[x]), odd * np.float32(line[x])
        for x in (left, left + width - 1):
            out[y, x - left] = (odd if x & 1 else even) * np.float32(confidence[(top + y) >> 1, x >> 1])


@leaf
def move_by_colour(xs: Floats, ys: Floats, colours: Array, across: Floats, down: Floats) -> None:
    """Adds to a mosaic's positions what each colour has in `across` for the column, and in `down` for the row."""
    for row in range(len(xs)):
        for first in range(2):
            colour = colours[row & 1, first]
            for column in range(first, xs.shape[1], 2):
                xs[row, column] += across[colour, column]
                ys[row, column] += down[colour, row]


@kernel
def read_samples(
    pixels: Array,
    levels: Floats,
    mixing: Floats,
    confidence: Array,
    units: Floats,
    to_reference: Matrix,
    to_tile: Matrix,
    reach: tuple[int, int, int, int],
) -> tuple[Floats, Floats, Floats, Floats]:
    """x, y, the weights and the values."""
    left, top, right, bottom = reach
    planes, transform = np.empty((3 + pixels.shape[2], bottom - top, right - left), np.float32), np.zeros((3, 3))
    for row, column, k in np.ndindex(3, 3, 3):
        transform[row, column] += to_tile[row, k] * to_reference[k, column]
    place_into(transform, top, left, planes[0], planes[1])
    _weigh(confidence, units, top, left, planes[2])
    if mixing.size and right - left >= 8:
        _read_straight(pixels, mixing, top, left, planes[3:])
    else:
        _read(pixels, levels, top, left, planes[3:])
    return planes[0], planes[1], planes[2], planes[3:]
