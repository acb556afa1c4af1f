"""Adds a few scattered samples to the sums, one by one. `splat` would pass over every plane for them."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import all_equal, load_within
from srcore.model.sampling import Samples, is_inside, nearest_node, spline
from srcore.model.splat import AccumulatorLayout
from srcore.tuning import model as tuning


@inlined
def _add_one(x: np.float32, y: np.float32, weight: np.float32, values: Floats, start: Array, planes: Floats) -> None:
    (column, dx), (row, dy) = nearest_node(x), nearest_node(y)
    across, down = spline(dx), spline(dy)
    for node in range(9):
        a, b = divmod(node, 3)
        share, sums = weight * down[a] * across[b], planes[:, row + a - 1, column + b - 1]
        for other in range(node, 9):
            c, d = divmod(other, 3)
            sums[start[0] + 5 * (c - a) + d - b] += share * down[c] * across[d]
        for n in range(max(len(values), 2)):
            sums[start[1] + n] += share * values[n] if n < len(values) else share


@leaf
def _scatter(xs: Floats, ys: Floats, weights: Floats, values: Floats, start: Array, planes: Floats) -> bool:
    (_, height, width), count = planes.shape, 0
    for adding in (False, True):
        for i in range(0, weights.size, 8):
            for k in range(i, i if all_equal(load_within(weights, i, 8), 0.0) else min(i + 8, weights.size)):
                x, y, weight = xs.flat[k], ys.flat[k], weights.flat[k]
                if weight == 0 or not is_inside(x, y, height, width):
                    continue
                count += 1
                if adding:
                    row, column = divmod(k, weights.shape[1])
                    _add_one(x, y, weight, values[:, row, column], start, planes)
        if not adding and count * tuning.SPARSE_SAMPLES > weights.size:
            return False
    return True


def scatter(samples: Samples, layout: AccumulatorLayout, planes: Floats) -> bool:
    """Of order 2. False, and nothing is added, if many of the samples count."""
    return _scatter(samples.x, samples.y, samples.weight, samples.values, layout.starts[0], planes)
