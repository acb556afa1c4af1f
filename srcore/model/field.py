"""A smooth quantity, such as local motion, held on a coarse lattice.

The lattice covers its picture exactly, as a smaller picture would, so one field serves a frame at any size. It is read
bilinearly, and continued straight over the last half cell.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import inlined, kernel
from srcore.model.geometry import Shape


@inlined
def _between(position: np.float32, count: int) -> tuple[int, int, np.float32]:
    """The two nodes around a position on the lattice, and the share of the second."""
    position = min(max(position, np.float32(-0.5)), np.float32(count - 0.5))
    first = max(min(int(position), count - 2), 0)
    return first, min(first + 1, count - 1), position - np.float32(first)


@kernel
def _add_to(field: Floats, down: float, across: float, top: int, left: int, gain: float, out: Floats) -> None:
    line, shares = np.empty(field.shape[1] + 1, np.float32), np.empty(out.shape[1], np.float32)
    nodes = np.empty(out.shape[1], np.uint32)
    for x in range(out.shape[1]):
        nodes[x], _, shares[x] = _between(np.float32((left + x + 0.5) * across - 0.5), field.shape[1])
    for y in range(out.shape[0]):
        upper, lower, share = _between(np.float32((top + y + 0.5) * down - 0.5), field.shape[0])
        for node in range(field.shape[1]):
            line[node] = np.float32(gain) * (field[upper, node] + share * (field[lower, node] - field[upper, node]))
        line[-1] = line[-2]
        for x in range(out.shape[1]):
            first = line[nodes[x]]
            out[y, x] += first + shares[x] * (line[nodes[x] + np.uint32(1)] - first)


@kernel
def _read(field: Floats, xs: Floats, ys: Floats, out: Floats) -> None:
    for i in range(xs.size):
        (upper, lower, down), (left, right, across) = _between(ys[i], field.shape[1]), _between(xs[i], field.shape[2])
        for plane in range(len(field)):
            above = field[plane, upper, left] + across * (field[plane, upper, right] - field[plane, upper, left])
            below = field[plane, lower, left] + across * (field[plane, lower, right] - field[plane, lower, left])
            out[plane, i] = above + down * (below - above)


def add_field(plane: Floats, shape: Shape, out: Floats, corner: Shape = (0, 0), gain: float = 1.0) -> None:
    """Add one plane of a field to `out`, which is the part of a picture of `shape` that starts at `corner`."""
    down, across = plane.shape[0] / shape[0], plane.shape[1] / shape[1]
    _add_to(np.ascontiguousarray(plane, np.float32), down, across, int(corner[0]), int(corner[1]), float(gain), out)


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
