"""The warp and the pixel grid: a frame's pixels as points on a tile.

A tile's values are the coefficients of a quadratic B-spline, which `sample` reads at the points. Motion of any kind is
only a matter of where the points lie.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, Real
from srcore.compute.filters import separable, taps_for
from srcore.compute.jit import inlined, kernel, leaf
from srcore.compute.lanes import RAMP, all_equal, every, floor, if_less, lane, lesser, load, load_within, store
from srcore.model.channels import to_channels
from srcore.model.field import add_field
from srcore.model.geometry import Shape, translation
from srcore.model.tone import decode

ORDER = 2
TO_SPLINE = taps_for(lambda frequency: np.sinc(frequency) ** -(ORDER + 1.0), 3)  # undoes the spline's smoothing
AS_SAMPLED = np.array([0.75, 0.125], np.float32)  # exact: that smoothing
_PEAK = AS_SAMPLED[0]
ONE_COLOUR = np.zeros((2, 2), np.intp)
UNCLIPPED = np.full(3, np.inf, np.float32)


@dataclass(frozen=True)
class Samples:
    """A rectangle of one frame's pixels."""

    x: Floats  # on the tile
    y: Floats
    weight: Floats
    values: Floats  # planes x rows x columns
    colours: Array = field(default_factory=lambda: ONE_COLOUR)  # of the first 2x2 samples
    group: int = 0
    corner: Shape = (0, 0)  # the frame's row and column of the first sample
    smear: tuple[float, float] = (0.0, 0.0)  # the path of the frame's motion blur: x and y, in nodes
    fringes: tuple[Floats, Floats] | None = None  # what each of three channels adds to x by column, and to y by row
    ceilings: Floats = field(default_factory=lambda: UNCLIPPED)  # by channel, the light that means "at least this"

    def light(self) -> Floats:
        """The values by channel, in linear light."""
        return decode(to_channels(self.values) if len(self.values) == 3 else self.values)


@inlined
def is_inside(x: Real, y: Real, height: int, width: int) -> bool:
    """Whether all of a point's 3x3 nodes exist."""
    return (x >= np.float32(1)) & (y >= np.float32(1)) & (x <= np.float32(width - 2)) & (y <= np.float32(height - 2))


@inlined
def inside(x: Floats, y: Floats, height: int, width: int) -> Floats:
    """`is_inside` for eight points: 1 or 0."""
    margin = lesser(lesser(x - 1.0, y - 1.0), lesser(x * -1.0 + float(width - 2), y * -1.0 + float(height - 2)))
    return if_less(x + y, np.inf, if_less(margin, 0.0, 0.0, 1.0), 0.0)  # NaN is not less


@inlined
def nearest_node(position: Real) -> tuple[np.int32, np.float32]:
    node = np.int32(position + np.float32(0.5))
    return node, position - np.float32(node)


@inlined
def spline(offset: np.float32) -> tuple[np.float32, np.float32, np.float32]:
    """The weights of the previous, the nearest and the next node."""
    half = np.float32(0.5)
    before, after = half - offset, half + offset
    return half * before * before, _PEAK - offset * offset, half * after * after


@inlined
def splines(offset: Floats) -> tuple[Floats, Floats, Floats]:
    """`spline` for eight points."""
    before, after = offset - 0.5, offset + 0.5
    return before * before * 0.5, offset * offset * -1.0 + _PEAK, after * after * 0.5


@inlined
def _along(planes: Floats, at: int, stride: int, weights: tuple[Floats, Floats, Floats]) -> Floats:
    """One row's part of eight points whose nodes lie one or two apart."""
    if stride == 1:
        left, middle, right = load(planes, at - 1, 8), load(planes, at, 8), load(planes, at + 1, 8)
    else:
        early = load(planes, at - 1, 16)
        left, middle, right = every(early, 0, 2), every(early, 1, 2), every(load(planes, at, 16), 1, 2)
    return left * weights[0] + middle * weights[1] + right * weights[2]


@leaf
def _sample(planes: Floats, xs: Floats, ys: Floats, outside: float, spare: Floats, out: Floats) -> None:
    count, height, width = planes.shape
    for i in range(0, xs.size, 8):
        x, y = load_within(xs, i, 8), load_within(ys, i, 8)
        counts, column, row = inside(x, y, height, width), floor(x + 0.5), floor(y + 0.5)
        across, down = splines(x - column), splines(y - row)
        # A camera moves so little that most runs of points read runs of nodes.
        stride = np.float32(2) if lane(column, 1) - lane(column, 0) > 1 else np.float32(1)
        sideways, upwards = column - load(RAMP, 0, 8) * stride - lane(column, 0), row - lane(row, 0)
        if all_equal(if_less(counts, 1.0, 1.0, sideways * sideways + upwards * upwards), 0.0):
            at, step = int(lane(row, 0)) * width + int(lane(column, 0)), int(stride)
            for plane in range(count):
                total = _along(planes, at - width, step, across) * down[0] + _along(planes, at, step, across) * down[1]
                store(out, plane * xs.size + i, total + _along(planes, at + width, step, across) * down[2])
                at += height * width
            continue
        at = 0
        for part in (column * counts, row, *across, *down):
            store(spare, at, part)
            at += 8
        for k in range(min(8, xs.size - i)):
            for plane in range(count):
                if not spare[k] > 0:
                    out[plane, i + k] = outside
                    continue
                at = (plane * height + int(spare[8 + k])) * width + int(spare[k]) - 1
                upper = load(planes, at - width, 4) * spare[40 + k] + load(planes, at, 4) * spare[48 + k]
                # A lane early, so as never to read past the end.
                near = upper + every(load(planes, at + width - 1, 4), 1, 1) * spare[56 + k]
                out[plane, i + k] = (
                    lane(near, 0) * spare[16 + k] + lane(near, 1) * spare[24 + k] + lane(near, 2) * spare[32 + k]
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
    _sample(planes, x.ravel(), y.ravel(), float(outside), np.empty(64, np.float32), out)
    return out.reshape(*plane.shape[:-2], *x.shape)


def gradients(plane: Floats, x: Floats, y: Floats) -> Floats:
    """The gradient: the rise over one node's distance, across and down, around each point."""
    across = sample(plane, x + 0.5, y, np.nan) - sample(plane, x - 0.5, y, np.nan)
    down = sample(plane, x, y + 0.5, np.nan) - sample(plane, x, y - 0.5, np.nan)
    return np.stack([across, down])


def spread(values: Floats, x: Floats, y: Floats, shape: Shape) -> Floats:
    """The exact adjoint of `sample`."""
    plane = np.zeros(shape, np.float32)
    _spread(values.ravel(), x.ravel(), y.ravel(), plane)
    return plane


@leaf
def place_into(transform: Matrix, top: int, left: int, xs: Floats, ys: Floats) -> None:
    a, d, g = np.float32(transform[0, 0]), np.float32(transform[1, 0]), np.float32(transform[2, 0])
    for row in range(xs.shape[0]):
        across, down = xs[row], ys[row]
        c = np.float32(transform[0, 0] * left + transform[0, 1] * (top + row) + transform[0, 2])
        f = np.float32(transform[1, 0] * left + transform[1, 1] * (top + row) + transform[1, 2])
        i = np.float32(transform[2, 0] * left + transform[2, 1] * (top + row) + transform[2, 2])
        for column in range(across.size):
            x = np.float32(np.int32(column))
            depth = np.float32(1) / (g * x + i)
            across[column], down[column] = (a * x + c) * depth, (d * x + f) * depth


def positions(transform: Array, shape: Shape, corner: Shape = (0, 0)) -> tuple[Floats, Floats]:
    """Where a transform takes each pixel of a picture: x and y."""
    x, y = np.empty(shape, np.float32), np.empty(shape, np.float32)
    place_into(np.ascontiguousarray(transform, np.float64), *corner, x, y)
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
