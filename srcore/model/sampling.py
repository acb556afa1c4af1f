"""The warp and the pixel grid: a frame's pixels as points on a tile.

A tile's values are the coefficients of a quadratic B-spline, which `sample` reads at the points. Motion of any kind is
only a matter of where the points lie.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Real
from srcore.compute.filters import separable, taps_for
from srcore.compute.jit import inlined, kernel
from srcore.compute.lanes import lane, load, rolled
from srcore.model.field import add_field
from srcore.model.geometry import Shape, translation

ORDER = 2
TO_SPLINE = taps_for(lambda frequency: np.sinc(frequency) ** -(ORDER + 1.0), 3)  # undoes the spline's smoothing
AS_SAMPLED = np.array([0.75, 0.125], np.float32)  # that smoothing
_BLOCK = 256


@dataclass(frozen=True)
class Samples:
    """A rectangle of one frame's pixels."""

    x: Floats  # on the tile
    y: Floats
    weight: Floats
    values: Floats  # planes x rows x columns
    colours: Array | None = None  # of a mosaic: those of the first 2x2 samples
    layer: int = 0
    corner: Shape = (0, 0)  # the frame's row and column of the first sample

    def by_colour(self) -> list[tuple[int, tuple[slice, slice]]]:
        """Each colour of a mosaic, with the part of the samples that has it. Other frames are all of colour 0."""
        if self.colours is None:
            return [(0, np.s_[:, :])]
        return [(int(colour), np.s_[y::2, x::2]) for (y, x), colour in np.ndenumerate(self.colours)]


@inlined
def is_inside(x: Real, y: Real, height: int, width: int) -> bool:
    """Whether all of a point's 3x3 nodes exist."""
    return (x >= np.float32(1)) & (y >= np.float32(1)) & (x <= np.float32(width - 2)) & (y <= np.float32(height - 2))


@inlined
def nearest_node(position: Real) -> tuple[np.int32, np.float32]:
    node = np.int32(position + np.float32(0.5))
    return node, position - np.float32(node)


@inlined
def spline(offset: np.float32) -> tuple[np.float32, np.float32, np.float32]:
    """The weights of the previous, the nearest and the next node."""
    half = np.float32(0.5)
    before, after = half - offset, half + offset
    return half * before * before, np.float32(0.75) - offset * offset, half * after * after


@kernel
def _sample(planes: Floats, xs: Floats, ys: Floats, outside: float, nodes: Array, weights: Floats, out: Floats) -> None:
    count, height, width = planes.shape
    for start in range(0, xs.size, _BLOCK):
        block_x, block_y = xs[start : start + _BLOCK], ys[start : start + _BLOCK]
        for i in range(block_x.size):  # apart from the reading, this much runs on vectors
            inside = is_inside(block_x[i], block_y[i], height, width)
            column, dx = nearest_node(block_x[i] if inside else np.float32(1))
            row, dy = nearest_node(block_y[i] if inside else np.float32(1))
            nodes[i] = row * width + column - 1 if inside else -1
            weights[i], weights[_BLOCK + i], weights[2 * _BLOCK + i] = spline(dx)
            weights[3 * _BLOCK + i], weights[4 * _BLOCK + i], weights[5 * _BLOCK + i] = spline(dy)
        for plane in range(count):
            line = out[plane, start:]
            for i in range(block_x.size):
                if nodes[i] < 0:
                    line[i] = outside
                    continue
                at = plane * height * width + nodes[i]
                upper = (
                    load(planes, at - width, 4) * weights[3 * _BLOCK + i]
                    + load(planes, at, 4) * weights[4 * _BLOCK + i]
                )
                # A lane early, so as never to read past the end.
                total = upper + rolled(load(planes, at + width - 1, 4)) * weights[5 * _BLOCK + i]
                line[i] = (
                    lane(total, 0) * weights[i]
                    + lane(total, 1) * weights[_BLOCK + i]
                    + lane(total, 2) * weights[2 * _BLOCK + i]
                )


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
    """Read a plane, or each of a stack of planes, at the points."""
    planes = np.ascontiguousarray(plane, np.float32).reshape(-1, *plane.shape[-2:])
    out = np.empty((len(planes), x.size), np.float32)
    _sample(
        planes, x.ravel(), y.ravel(), float(outside), np.empty(_BLOCK, np.int32), np.empty(6 * _BLOCK, np.float32), out
    )
    return out.reshape(*plane.shape[:-2], *x.shape)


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


def positions(transform: Array, shape: Shape) -> tuple[Floats, Floats]:
    """Where a transform takes each pixel of a picture: x and y."""
    x, y = np.empty(shape, np.float32), np.empty(shape, np.float32)
    _place(transform.astype(np.float32), x, y)
    return x, y


def warped(
    planes: Floats,
    transform: Array,
    shape: Shape,
    flow: Floats | None,
    outside: float,
    *,
    margin: float = 0.0,
    smoothed: bool = True,
) -> Floats:
    """What the planes show at each pixel of a picture that lies on them by this transform and this flow.

    Their border is repeated for at least `margin` pixels. The spline smooths them, unless that is declined.
    """
    if not smoothed:
        planes = np.reshape([separable(p, TO_SPLINE) for p in planes.reshape(-1, *planes.shape[-2:])], planes.shape)
    pad = 1 + math.ceil(margin)
    padded = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(pad, pad)] * 2, "edge")
    return sample(padded, *flowed(translation(pad, pad) @ transform, shape, flow), outside)


def flowed(transform: Array, shape: Shape, flow: Floats | None, gain: float = 1.0) -> tuple[Floats, Floats]:
    """`positions`, moved on by `gain` times a field."""
    x, y = positions(transform, shape)
    if flow is not None:
        add_field(flow[0], shape, x, gain=gain)
        add_field(flow[1], shape, y, gain=gain)
    return x, y
