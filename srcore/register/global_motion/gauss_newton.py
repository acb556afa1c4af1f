"""The Gauss-Newton iterations of `keren`, on one level of the pyramid, as one kernel."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.jit import inlined, kernel, leaf
from srcore.compute.lanes import filled, if_less, load, load_within, store, total
from srcore.register.cell_points import (
    LANES,
    SLOPE_X,
    SLOPE_Y,
    VALUE,
    X,
    Y,
    cell_fit,
    ncc,
    no_sums,
    or_zero,
    read_points,
    rough_quantile,
    summed,
)
from srcore.register.global_motion.models import GRADIENT, SYSTEM_ROWS, is_camera_motion, linear_parts, solve_step
from srcore.tuning import global_motion as tuning

ERROR, _SPARE, _INLIER, _WEIGHT, WORK_PLANES = range(5, 10)  # the further planes of the frame's points
_GROUP = LANES * tuning.CELL_POINTS**2


@leaf
def add_normal_equations(rows: Floats, error: Floats, weight: Floats, hessian: Matrix, gradient: Matrix) -> None:
    """Add J W J' and J W e, for the Jacobian J = `rows`. It goes through blocks of points that stay in the cache."""
    size = rows.shape[1]
    for start in range(0, size, _GROUP):
        end = min(start + _GROUP, size)
        for a in range(len(rows)):
            for b in range(-1, a + 1):
                other, first, sums = (rows[b] if b >= 0 else error), a * size, filled(0.0, 32)
                for i in range(start, end, 32):
                    weighted = load_within(rows, first + i, 32) * load_within(weight, i, 32)  # 0 beyond the end
                    sums = sums + weighted * load_within(other, i, 32)
                if b < 0:
                    gradient[a] += total(sums)
                else:
                    hessian[a, b] += total(sums)
                    hessian[b, a] = hessian[a, b]


@inlined
def _place(points: Floats, motion: Matrix, scale: tuple[float, float, float], work: Floats) -> None:
    """Find where the frame shows the reference's points, through the adjugate of the normalised motion."""
    a, b, c, d, e, f = motion[0, 0], motion[0, 1], motion[0, 2], motion[1, 0], motion[1, 1], motion[1, 2]
    g, h, size, (half, middle_x, middle_y) = motion[2, 0], motion[2, 1], points.shape[1], scale
    for i in range(0, size, LANES):
        x, y = (load(points, X * size + i, 16) - middle_x) / half, (load(points, Y * size + i, 16) - middle_y) / half
        gain = filled(half, 16) / (x * (d * h - e * g) + y * (b * g - a * h) + (a * e - b * d))
        store(work, X * size + i, (x * (e - f * h) + y * (c * h - b) + (b * f - c * e)) * gain + middle_x)
        store(work, Y * size + i, (x * (f * g - d) + y * (a - c * g) + (c * d - a * f)) * gain + middle_y)


@inlined
def _compare(points: Floats, work: Floats) -> None:
    """Fill `ERROR` and its squares in `_SPARE`, once each cell has the reference's mean, and the whole its contrast."""
    size = points.shape[1]
    our_squares = their_squares = filled(0.0, 16)
    for group in range(0, size, _GROUP):
        count = ours = theirs = filled(0.0, 16)
        for i in range(group, group + _GROUP, LANES):
            seen, wanted = load(work, VALUE * size + i, 16), load(points, VALUE * size + i, 16)
            weight = or_zero(load(work, _INLIER * size + i, 16) + 1e-6, seen + wanted)
            count = count + weight
            ours, theirs = ours + or_zero(seen * weight, seen), theirs + or_zero(wanted * weight, wanted)
        ours, theirs = ours / count, theirs / count
        for i in range(group, group + _GROUP, LANES):
            seen, wanted = load(work, VALUE * size + i, 16) - ours, load(points, VALUE * size + i, 16) - theirs
            weight = load(work, _INLIER * size + i, 16) + 1e-6
            our_squares = our_squares + or_zero(seen * seen * weight, seen + wanted)
            their_squares = their_squares + or_zero(wanted * wanted * weight, seen + wanted)
            store(work, ERROR * size + i, seen)
            store(work, _SPARE * size + i, wanted)
    contrast = np.sqrt(total(their_squares) / (total(our_squares) + 1e-20))
    for i in range(0, size, LANES):
        error = load(work, ERROR * size + i, 16) * contrast - load(work, _SPARE * size + i, 16)
        store(work, ERROR * size + i, or_zero(error, error))
        store(work, _SPARE * size + i, error * error)


@inlined
def _reweigh(points: Floats, work: Floats) -> tuple[tuple[float, float, float], float]:
    """Fill the IRLS weights. Returns the `scatter` of `solve_step`, and the share of the texture that is off."""
    size, zero = points.shape[1], filled(0.0, 16)
    quartile = rough_quantile(work, _SPARE * size, size, 0.25)  # over half of the points may be aliased or hidden
    least = tuning.IRLS_SCALE**2 * max(quartile, tuning.MIN_NOISE**2)
    explained = cells = squares = inliers = texture = uneven = zero
    for group in range(0, size, _GROUP):
        sums, known, fitting, energy = no_sums(), zero, zero, zero
        for i in range(group, group + _GROUP, LANES):
            x, y = load(points, SLOPE_X * size + i, 16), load(points, SLOPE_Y * size + i, 16)
            steepness, squared = x * x + y * y, load(work, _SPARE * size + i, 16)
            tolerance = steepness * tuning.ALIAS_SHIFT**2 + least
            inlier, precision = tolerance / (tolerance + squared), filled(least, 16) / tolerance
            inlier, steepness = or_zero(inlier * inlier, squared), or_zero(steepness * precision, squared)
            weight = or_zero(inlier * precision, squared)
            store(work, _INLIER * size + i, inlier)
            store(work, _WEIGHT * size + i, weight)
            sums = summed(sums, x, y, load(work, ERROR * size + i, 16), weight)
            known, fitting, energy = known + inlier, fitting + steepness * inlier, energy + steepness
        xx, _, yy, _, _, residual, shifted = cell_fit(sums)
        explained, squares, inliers = explained + shifted, squares + residual, inliers + known
        cells = cells + if_less(known, 1.0, 0.0, 1.0)
        # A cell is off if a shift explains most of its residual, or if most of its texture is an outlier.
        has_moved = if_less(residual * 0.5, shifted, if_less((xx + yy) * tuning.FLOW_SHIFT**2, shifted, 1.0, 0.0), 0.0)
        texture, uneven = texture + energy, uneven + energy * if_less(fitting, energy * 0.5, 2.0, has_moved)
    variance = max(total(squares) / (total(inliers) + 1e-12), tuning.MIN_NOISE**2)
    return (float(total(explained)), 2.0 * total(cells), variance), total(uneven) / (total(texture) + 1e-30)


@kernel
def converge(
    points: Floats,
    rows: Floats,
    frame: Floats,
    scale: tuple[float, float, float],
    motion: Matrix,
    sizes: tuple[int, int],
    iterations: int,
    work: Floats,
    nodes: Array,
) -> tuple[int, float, float, float]:
    """Refine a normalised motion in place, by at most so many steps, with a model whose size lies within `sizes`.

    `points` are the reference's, and `rows` their Jacobian. `scale` is the level's pixels per normalised unit, and the
    x and y of its centre. Returns the model's size, the NCC, the number of points in view, and the unevenness.
    """
    count, size, moved = points.shape[1], sizes[1], np.empty((3, 3))
    for i in range(0, count, LANES):
        store(work, _INLIER * count + i, filled(1.0, 16))
    for iteration in range(iterations + 1):
        _place(points, motion, scale, work)
        read_points(frame, work, 0, count, nodes, True)
        _compare(points, work)
        scatter, unevenness = _reweigh(points, work)
        if iteration == iterations:
            break
        system = np.zeros((SYSTEM_ROWS, 8))
        add_normal_equations(rows, work[ERROR], work[_WEIGHT], system, system[GRADIENT])
        chosen, significance = solve_step(system, scatter, motion, sizes[0], sizes[1], moved)
        if not is_camera_motion(moved, frame.shape[0], frame.shape[1]):
            break
        size = chosen
        for k in range(9):
            motion[k // 3, k % 3] = moved[k // 3, k % 3]
        if iteration and significance < tuning.MIN_STEP_CHI_SQUARED:  # the first step had no robust weights
            break
    correlation, in_view = ncc(points, work, linear_parts(motion)[0])
    return size, correlation, in_view, unevenness
