"""What the kernels of global motion and of local flow share. Both compare two pictures at points, cell by cell.

Sixteen cells form a group, and each is one lane of a vector. A plane of points holds a group's first points, then its
second ones and so on, and then the next group. Sums over a cell therefore need no step across the lanes. NaN marks a
point that a picture does not show.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.gather import gathered, store_places
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import filled, floor, greater, if_less, lesser, load, sqrt, store, total
from srcore.model.sampling import inside, splines
from srcore.tuning import local_flow as tuning
from srcore.tuning import register as register_tuning

LANES = 16
X, Y, VALUE, SLOPE_X, SLOPE_Y = range(5)  # the first planes of an array of points
Sums = tuple[Floats, ...]  # over each cell: w, wx, wy, we, wxx, wxy, wyy, wxe, wye, wee


@inlined
def _nearest_nodes(picture: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    known = inside(x, y, picture.shape[0], picture.shape[1])
    return floor(if_less(known, 1.0, 1.0, x) + 0.5), floor(if_less(known, 1.0, 1.0, y) + 0.5), known


@inlined
def _blend(values: tuple[Floats, ...], weights: tuple[Floats, ...]) -> Floats:
    return values[0] * weights[0] + values[1] * weights[1] + values[2] * weights[2]


@inlined
def read_points(picture: Floats, points: Floats, first: int, count: int, nodes: Array, sloped: bool) -> None:
    """Fill `VALUE`, and the slopes if `sloped`, of so many points with the picture's quadratic B-spline at X and Y.

    `nodes` is scratch for `count` int32.
    """
    size, width = points.shape[1], picture.shape[1]
    for i in range(0, count, LANES):  # in a loop of its own, since a place is slow to read just after it is stored
        column, row, _ = _nearest_nodes(picture, load(points, first + i, 16), load(points, size + first + i, 16))
        store_places(nodes, i, row, width, column)
    for i in range(0, count, LANES):
        x, y = load(points, first + i, 16), load(points, size + first + i, 16)
        column, row, known = _nearest_nodes(picture, x, y)
        dx, dy, unknown = x - column, y - row, if_less(known, 1.0, np.nan, 0.0)
        wide, tall = splines(dx), splines(dy)
        upper, middle = gathered(picture, -width - 1, nodes, i)[:3], gathered(picture, -1, nodes, i)[:3]
        lower = gathered(picture, width - 2, nodes, i)[1:]  # so as never to read past the end
        above, own, below = _blend(upper, wide), _blend(middle, wide), _blend(lower, wide)
        store(points, VALUE * size + first + i, _blend((above, own, below), tall) + unknown)
        if sloped:
            store(points, SLOPE_Y * size + first + i, (below - own) * (dy + 0.5) - (own - above) * (dy - 0.5) + unknown)
            left = _blend((upper[0], middle[0], lower[0]), tall)
            own = _blend((upper[1], middle[1], lower[1]), tall)
            right = _blend((upper[2], middle[2], lower[2]), tall)
            store(points, SLOPE_X * size + first + i, (right - own) * (dx + 0.5) - (own - left) * (dx - 0.5) + unknown)


@inlined
def or_zero(values: Floats, tested: Floats) -> Floats:
    """Return the values, with 0 where `tested` is NaN."""
    return if_less(tested, np.inf, values, 0.0)


@inlined
def no_sums() -> Sums:
    zero = filled(0.0, 16)
    return zero, zero, zero, zero, zero, zero, zero, zero, zero, zero


@inlined
def summed(sums: Sums, slope_x: Floats, slope_y: Floats, error: Floats, weight: Floats) -> Sums:
    """Add one point of each cell to its sums, unless any of its numbers is NaN."""
    tested = slope_x + slope_y + error
    slope_x, slope_y, error = or_zero(slope_x, tested), or_zero(slope_y, tested), or_zero(error, tested)
    weight = or_zero(weight, tested)
    w, x, y, e, xx, xy, yy, xe, ye, ee = sums
    a, b, c = weight * slope_x, weight * slope_y, weight * error
    xx, xy, yy = xx + a * slope_x, xy + a * slope_y, yy + b * slope_y
    return w + weight, x + a, y + b, e + c, xx, xy, yy, xe + a * error, ye + b * error, ee + c * error


@inlined
def solved(xx: Floats, xy: Floats, yy: Floats, x: Floats, y: Floats, damping: Floats) -> tuple[Floats, Floats]:
    """Return the shift d of each cell for which (H + damping) d = g. It is further damped along a lone edge."""
    damping = damping + (xx + yy) * tuning.EDGE_DAMPING + 1e-12
    xx, yy = xx + damping, yy + damping
    determinant = greater(xx * yy - xy * xy, 1e-30)
    return (yy * x - xy * y) / determinant, (xx * y - xy * x) / determinant


@inlined
def cell_fit(sums: Sums) -> tuple[Floats, ...]:
    """Fit error = slope . d + brightness to each cell by least squares (Lucas and Kanade).

    Returns the Hessian of d as xx, xy and yy, its gradient as x and y, the sum of the squared errors about their mean,
    and the part of that sum which d explains.
    """
    w, x, y, e, xx, xy, yy, xe, ye, ee = sums
    mean_x, mean_y, mean_e = x / (w + 1e-12), y / (w + 1e-12), e / (w + 1e-12)
    xx, yy, ee = greater(xx - x * mean_x, 0.0), greater(yy - y * mean_y, 0.0), greater(ee - e * mean_e, 0.0)
    bound = sqrt(xx * yy)
    xy = lesser(greater(xy - x * mean_y, bound * -1.0), bound)  # rounding may break Cauchy-Schwarz
    xe, ye = xe - x * mean_e, ye - y * mean_e
    across, down = solved(xx, xy, yy, xe, ye, filled(0.0, 16))
    return xx, xy, yy, xe, ye, ee, lesser(greater(across * xe + down * ye, 0.0), ee)


@inlined
def rough_quantile(squares: Floats, first: int, count: int, share: float) -> float:
    """Return a quantile of so many squared codes, leaving NaN out. Bisection of its logarithm finds it within 3%."""
    low, high, known = 1e-12, 1.0, filled(0.0, 16)
    for i in range(first, first + count, LANES):
        known = known + if_less(load(squares, i, 16), np.inf, 1.0, 0.0)
    for _ in range(10):  # exact: that precision
        middle, below = np.sqrt(low * high), filled(0.0, 16)
        for i in range(first, first + count, LANES):
            below = below + if_less(load(squares, i, 16), middle, 1.0, 0.0)
        low, high = (middle, high) if total(below) < share * total(known) else (low, middle)
    return high


@inlined
def _slopes(points: Floats, i: int) -> tuple[Floats, Floats, Floats]:
    x, y = load(points, SLOPE_X * points.shape[1] + i, 16), load(points, SLOPE_Y * points.shape[1] + i, 16)
    return x, y, sqrt(x * x + y * y)


@leaf
def ncc(ours: Floats, theirs: Floats, turn: complex) -> tuple[float, float]:
    """Return the normalised cross-correlation (NCC) of the slopes of two arrays of points, and how many both know.

    It is sum(a.b) / sqrt(sum|a|^2 sum|b|^2), in -1..1. Each slope g is first compressed to g / (|g| + k mean|g|), so
    that dust cannot outvote the scene. `turn` is a complex factor that brings their slopes into our axes.
    """
    count = our_knee = their_knee = product = our_energy = their_energy = filled(0.0, 16)
    for i in range(0, ours.shape[1], LANES):
        a, b = _slopes(ours, i)[2], _slopes(theirs, i)[2]
        count = count + if_less(a + b, np.inf, 1.0, 0.0)
        our_knee, their_knee = our_knee + or_zero(a, a + b), their_knee + or_zero(b, a + b)
    factor = register_tuning.NCC_KNEE / max(total(count), 1.0)
    knees = factor * total(our_knee) + 1e-6, factor * total(their_knee) + 1e-6
    cos, sin = turn.real / abs(turn), turn.imag / abs(turn)
    for i in range(0, ours.shape[1], LANES):
        (x, y, a), (u, v, b) = _slopes(ours, i), _slopes(theirs, i)
        our_gain, their_gain = filled(1.0, 16) / (a + knees[0]), filled(1.0, 16) / (b + knees[1])
        product = product + or_zero((x * (u * cos - v * sin) + y * (u * sin + v * cos)) * our_gain * their_gain, a + b)
        a, b = a * our_gain, b * their_gain
        our_energy, their_energy = our_energy + or_zero(a * a, a + b), their_energy + or_zero(b * b, a + b)
    return total(product) / (np.sqrt(float(total(our_energy)) * total(their_energy)) + 1e-30), float(total(count))
