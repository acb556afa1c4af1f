"""S W: reads planes at any points. Their values are the coefficients of a quadratic B-spline."""

from __future__ import annotations

import math

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, Real
from srcore.compute.filters import inverse_sinc_taps, separable
from srcore.compute.gather import gathered, store_places
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import (
    ODD,
    RAMP,
    all_equal,
    every,
    filled,
    floor,
    if_less,
    lane,
    lesser,
    load,
    load_within,
    store_first,
)
from srcore.model.field import add_field
from srcore.model.geometry import Shape, translation

ORDER = 2
ONE_COLOUR = np.zeros((2, 2), np.intp)
_CHUNK = 256  # points whose nodes are found at a time
TO_SPLINE = inverse_sinc_taps(ORDER + 1, 3)  # undoes the spline's smoothing
TO_LINEAR = inverse_sinc_taps(2, 2)  # likewise for a linear B-spline
LINEAR_TO_SPLINE = inverse_sinc_taps(1, 2)  # from the one to the other
AS_SAMPLED = np.array([0.75, 0.125], np.float32)  # exact: that smoothing
_PEAK = AS_SAMPLED[0]


@inlined
def is_inside(x: Real, y: Real, height: int, width: int) -> bool:
    """Whether all of a point's 3x3 nodes exist."""
    return (x >= np.float32(1)) & (y >= np.float32(1)) & (x <= np.float32(width - 2)) & (y <= np.float32(height - 2))


@inlined
def inside(x: Floats, y: Floats, height: int, width: int) -> Floats:
    """`is_inside` for a vector of points: 1 or 0."""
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
    """`spline` for a vector of points."""
    before, after = offset - 0.5, offset + 0.5
    return before * before * 0.5, offset * offset * -1.0 + _PEAK, after * after * 0.5


@inlined
def _weighted(values: tuple[Floats, ...], weights: tuple[Floats, Floats, Floats]) -> Floats:
    return values[0] * weights[0] + values[1] * weights[1] + values[2] * weights[2]


@inlined
def _run(planes: Floats, at: int, step: int) -> tuple[Floats, Floats, Floats]:
    """Of nodes that lie one or two apart in a row: those before, they, and those after."""
    if step == 1:
        return load(planes, at - 1, 16), load(planes, at, 16), load(planes, at + 1, 16)
    early = load(planes, at - 1, 32)
    return every(early, 0, 2), every(early, 1, 2), every(load(planes, at, 32), 1, 2)


@leaf
def _sample(
    planes: Floats, xs: Floats, ys: Floats, colours: Array, outside: float, sloped: bool, nodes: Array, out: Floats
) -> None:
    """Each of the planes or, if it is `sloped`, each point's own colour, and its slopes across and down."""
    (count, height, width), (rows, columns) = planes.shape, xs.shape
    size, ramp, has_places = height * width, load(RAMP, 0, 16), False
    for row in range(rows):
        even, odd = colours[row & 1, 0], colours[row & 1, 1]
        tops = (load(ODD, 0, 16) * float(odd - even) + float(even)) * float(height)
        for i in range(0, columns, 16):
            at, left = row * columns + i, columns - i
            if i % _CHUNK == 0:
                has_places = False
            x, y = load_within(xs, at, 16), load_within(ys, at, 16)
            counts = inside(x, y, height, width)
            column, line = floor(if_less(counts, 1.0, 1.0, x) + 0.5), floor(if_less(counts, 1.0, 1.0, y) + 0.5)
            dx, dy, line = x - column, y - line, line + tops
            wide, tall = splines(dx), splines(dy)
            # A camera moves so little that most runs of points read runs of nodes.
            step, first = (
                2 if lane(column, 1) > lane(column, 0) + 1 else 1,
                int(lane(line, 0)) * width + int(lane(column, 0)),
            )
            sideways, upwards = column - ramp * float(step) - lane(column, 0), line - lane(line, 0)
            is_run = all_equal(sideways * sideways + upwards * upwards, 0.0)
            if not (is_run or has_places):  # for the rest of the chunk, since a place is slow to read once stored
                has_places = True
                for ahead in range(i, min(i - i % _CHUNK + _CHUNK, columns), 16):
                    u, v = load_within(xs, row * columns + ahead, 16), load_within(ys, row * columns + ahead, 16)
                    known = inside(u, v, height, width)
                    u, v = floor(if_less(known, 1.0, 1.0, u) + 0.5), floor(if_less(known, 1.0, 1.0, v) + 0.5)
                    store_places(nodes, ahead % _CHUNK, v + tops, width, u)
            for plane in range(1 if sloped else count):
                if is_run:
                    upper = _run(planes, plane * size + first - width, step)
                    middle = _run(planes, plane * size + first, step)
                    lower = _run(planes, plane * size + first + width, step)
                else:
                    upper = gathered(planes, plane * size - width - 1, nodes, i % _CHUNK)[:3]
                    middle = gathered(planes, plane * size - 1, nodes, i % _CHUNK)[:3]
                    lower = gathered(planes, plane * size + width - 2, nodes, i % _CHUNK)[
                        1:
                    ]  # so as never to read past the end
                early = _weighted((upper[0], middle[0], lower[0]), tall)
                own = _weighted((upper[1], middle[1], lower[1]), tall)
                late = _weighted((upper[2], middle[2], lower[2]), tall)
                value = _weighted((early, own, late), wide)
                store_first(out, plane * xs.size + at, if_less(counts, 1.0, outside, value), left)
                if sloped:
                    slope = (late - own) * (dx + 0.5) - (own - early) * (dx - 0.5)
                    store_first(out, xs.size + at, if_less(counts, 1.0, outside, slope), left)
                    early, own, late = _weighted(upper, wide), _weighted(middle, wide), _weighted(lower, wide)
                    slope = (late - own) * (dy + 0.5) - (own - early) * (dy - 0.5)
                    store_first(out, 2 * xs.size + at, if_less(counts, 1.0, outside, slope), left)


@leaf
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
    return _sampled(plane, x.reshape(1, -1), y.reshape(1, -1), None, outside).reshape(*plane.shape[:-2], *x.shape)


def with_slopes(planes: Floats, x: Floats, y: Floats, colours: Array = ONE_COLOUR, out: Floats | None = None) -> Floats:
    """At rows x columns of points: the plane of each one's colour, and its slopes across and down. NaN outside."""
    return _sampled(planes, x, y, colours, np.nan, out)


def _sampled(
    plane: Floats, x: Floats, y: Floats, colours: Array | None, outside: float, out: Floats | None = None
) -> Floats:
    planes = np.ascontiguousarray(plane, np.float32).reshape(-1, *plane.shape[-2:])
    out = np.empty((len(planes) if colours is None else 3, *x.shape), np.float32) if out is None else out
    if min(planes.shape[1:]) < 3:
        return np.full_like(out, outside)
    own, nodes = ONE_COLOUR if colours is None or len(planes) == 1 else colours, np.empty(_CHUNK, np.int32)
    _sample(
        planes, np.ascontiguousarray(x), np.ascontiguousarray(y), own, float(outside), colours is not None, nodes, out
    )
    return out


def spread(values: Floats, x: Floats, y: Floats, shape: Shape) -> Floats:
    """The exact adjoint of `sample`."""
    plane = np.zeros(shape, np.float32)
    _spread(values.ravel(), x.ravel(), y.ravel(), plane)
    return plane


@leaf
def _place(transform: Matrix, top: int, left: int, xs: Floats, ys: Floats) -> None:
    height, width = xs.shape
    for row in range(height):
        c = transform[0, 0] * left + transform[0, 1] * (top + row) + transform[0, 2]
        f = transform[1, 0] * left + transform[1, 1] * (top + row) + transform[1, 2]
        i = transform[2, 0] * left + transform[2, 1] * (top + row) + transform[2, 2]
        for column in range(0, width, 16):
            x = load(RAMP, 0, 16) + float(column)
            depth = filled(1.0, 16) / (x * transform[2, 0] + i)
            store_first(xs, row * width + column, (x * transform[0, 0] + c) * depth, width - column)
            store_first(ys, row * width + column, (x * transform[1, 0] + f) * depth, width - column)


def positions(transform: Array, shape: Shape, corner: Shape = (0, 0)) -> tuple[Floats, Floats]:
    """Where a transform takes each pixel of a picture: x and y."""
    x, y = np.empty(shape, np.float32), np.empty(shape, np.float32)
    _place(np.ascontiguousarray(transform, np.float64), *corner, x, y)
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
