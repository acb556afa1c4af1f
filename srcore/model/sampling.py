"""The warp and the pixel grid: a frame's pixels as points on a tile.

A tile's values are the coefficients of a quadratic B-spline, which `sample` reads at the points. Motion of any kind is
only a matter of where the points lie.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.jit import inlined, kernel
from srcore.model.geometry import Shape

ORDER = 2


@dataclass(frozen=True)
class Samples:
    """A rectangle of one frame's pixels."""

    x: Floats  # on the tile
    y: Floats
    weight: Floats
    values: Floats  # planes x rows x columns
    ceiling: Floats  # luma from which on a sample is clipped, and so only a lower bound


@inlined
def is_inside(x: float, y: float, height: int, width: int) -> bool:
    """Whether all of a point's 3x3 nodes exist."""
    return (x >= np.float32(1)) & (y >= np.float32(1)) & (x <= np.float32(width - 2)) & (y <= np.float32(height - 2))


@inlined
def nearest_node(position: float) -> tuple[np.int32, np.float32]:
    node = np.int32(position + np.float32(0.5))
    return node, position - np.float32(node)


@inlined
def spline(offset: np.float32) -> tuple[np.float32, np.float32, np.float32]:
    """The weights of the previous, the nearest and the next node."""
    half = np.float32(0.5)
    before, after = half - offset, half + offset
    return half * before * before, np.float32(0.75) - offset * offset, half * after * after


@kernel
def _sample(plane: Floats, xs: Floats, ys: Floats, outside: float, out: Floats) -> None:
    height, width = plane.shape
    flat = plane.reshape(-1)
    for i in range(xs.size):
        inside = is_inside(xs[i], ys[i], height, width)
        column, dx = nearest_node(xs[i] if inside else np.float32(1))
        row, dy = nearest_node(ys[i] if inside else np.float32(1))
        across, down = spline(dx), spline(dy)
        total = np.float32(0)
        for a in range(3):
            at = (row + a - 1) * width + column
            line = flat[np.uint32(at - 1)] * across[0] + flat[np.uint32(at)] * across[1]
            total += (line + flat[np.uint32(at + 1)] * across[2]) * down[a]
        out[i] = total if inside else np.float32(outside)


@kernel
def _spread(values: Floats, xs: Floats, ys: Floats, plane: Floats) -> None:
    for i in range(xs.size):
        if is_inside(xs[i], ys[i], plane.shape[0], plane.shape[1]):
            (column, dx), (row, dy) = nearest_node(xs[i]), nearest_node(ys[i])
            across, down = spline(dx), spline(dy)
            for a in range(3):
                for b in range(3):
                    plane[row + a - 1, column + b - 1] += values[i] * down[a] * across[b]


def sample(plane: Floats, x: Floats, y: Floats, outside: float = 0.0) -> Floats:
    """Read the plane at the points."""
    out = np.empty(x.shape, np.float32)
    _sample(plane, x.ravel(), y.ravel(), outside, out.ravel())
    return out


def slopes(plane: Floats, x: Floats, y: Floats) -> Floats:
    """The rise over one node's distance, across and down, around each point."""
    across = sample(plane, x + 0.5, y, np.nan) - sample(plane, x - 0.5, y, np.nan)
    down = sample(plane, x, y + 0.5, np.nan) - sample(plane, x, y - 0.5, np.nan)
    return np.stack([across, down])


def spread(values: Floats, x: Floats, y: Floats, shape: Shape) -> Floats:
    """The exact adjoint of `sample`."""
    plane = np.zeros(shape, np.float32)
    _spread(values.ravel(), x.ravel(), y.ravel(), plane)
    return plane


@kernel
def _place(transform: Floats, xs: Floats, ys: Floats) -> None:
    (a, b, c), (d, e, f), (g, h, i) = transform[0], transform[1], transform[2]
    for row in range(xs.shape[0]):
        y = np.float32(row)
        for column in range(xs.shape[1]):
            x = np.float32(np.int32(column))
            depth = np.float32(1) / (g * x + h * y + i)
            xs[row, column] = (a * x + b * y + c) * depth
            ys[row, column] = (d * x + e * y + f) * depth


def positions(transform: np.ndarray, shape: Shape) -> tuple[Floats, Floats]:
    """Where a transform takes each pixel of a picture: x and y."""
    x, y = np.empty(shape, np.float32), np.empty(shape, np.float32)
    _place(transform.astype(np.float32), x, y)
    return x, y
