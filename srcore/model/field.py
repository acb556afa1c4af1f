"""A smooth quantity, such as local motion, held on a coarse lattice.

The lattice covers its picture exactly, as a smaller picture would, so one field serves a frame at any size. It is read
bilinearly, and continued straight over the last half cell.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats, scratch
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import load, load_within, store_first
from srcore.model.geometry import Shape


@inlined
def between(position: np.float32, count: int) -> tuple[int, int, np.float32]:
    """The two nodes around a position on the lattice, and the share of the second."""
    position = min(max(position, np.float32(-0.5)), np.float32(count - 0.5))
    first = max(min(int(position), count - 2), 0)
    return first, min(first + 1, count - 1), position - np.float32(first)


@inlined
def hold_rows(
    field: Floats, upper: int, lower: int, across: float, left: int, width: int, lines: Floats, at: int
) -> None:
    """Reads a row of the lattice at each pixel, and a vector after that line, the step to the next row."""
    for x in range(width):
        first, second, part = between(np.float32((left + x + 0.5) * across - 0.5), field.shape[1])
        one, other = np.uintp(first), np.uintp(second)
        above = field[upper, one] + part * (field[upper, other] - field[upper, one])
        below = field[lower, one] + part * (field[lower, other] - field[lower, one])
        lines[np.uintp(at + x)], lines[np.uintp(at + width + 16 + x)] = above, below - above


@leaf
def _add_to(
    field: Floats, down: float, across: float, top: int, left: int, gain: float, lines: Floats, out: Floats
) -> None:
    (height, width), held = out.shape, -1
    for y in range(height):
        upper, lower, share = between(np.float32((top + y + 0.5) * down - 0.5), field.shape[0])
        if upper != held:
            hold_rows(field, upper, lower, across, left, width, lines, 0)
        held = upper
        for x in range(0, width, 16):
            value = (load(lines, x, 16) + load(lines, width + 16 + x, 16) * share) * gain
            store_first(out, y * width + x, load_within(out, y * width + x, 16) + value, width - x)


@leaf
def _read(field: Floats, xs: Floats, ys: Floats, out: Floats) -> None:
    for i in range(xs.size):
        (upper, lower, down), (left, right, across) = between(ys[i], field.shape[1]), between(xs[i], field.shape[2])
        for plane in range(len(field)):
            above = field[plane, upper, left] + across * (field[plane, upper, right] - field[plane, upper, left])
            below = field[plane, lower, left] + across * (field[plane, lower, right] - field[plane, lower, left])
            out[plane, i] = above + down * (below - above)


def add_field(plane: Floats, shape: Shape, out: Floats, corner: Shape = (0, 0), gain: float = 1.0) -> None:
    """Add one plane of a field to `out`, which is the part of a picture of `shape` that starts at `corner`."""
    down, across = plane.shape[0] / shape[0], plane.shape[1] / shape[1]
    plane, lines = np.ascontiguousarray(plane, np.float32), scratch(2 * out.shape[1] + 32)
    _add_to(plane, down, across, int(corner[0]), int(corner[1]), float(gain), lines, out)


def resized(field: Floats, shape: Shape) -> Floats:
    """The same planes on another lattice."""
    out = np.zeros((len(field), *shape), np.float32)
    for plane, part in zip(field, out, strict=True):
        add_field(plane, shape, part)
    return out


def field_at(field: Array, shape: Shape, x: Array, y: Array) -> Floats:
    """The planes at these points of a picture of `shape`."""
    xs, ys = (
        np.nan_to_num((at + 0.5) * (count / size) - 0.5).astype(np.float32).ravel()
        for at, count, size in zip((x, y), field.shape[:0:-1], shape[::-1], strict=True)
    )
    out = np.empty((len(field), xs.size), np.float32)
    _read(np.ascontiguousarray(field, np.float32), xs, ys, out)
    return out.reshape(len(field), *x.shape)
