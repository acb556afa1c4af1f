"""Adds samples, one by one, to the sums of a quadratic B-spline on one plane. Only the linear methods need those."""

from __future__ import annotations

from srcore.compute.arrays import Floats
from srcore.compute.jit import leaf
from srcore.model.samples import Samples
from srcore.model.sampling import is_inside, nearest_node, spline


@leaf
def _scatter(xs: Floats, ys: Floats, weights: Floats, values: Floats, planes: Floats) -> None:
    count, height, width = planes.shape
    for i in range(xs.size):
        if weights[i] == 0 or not is_inside(xs[i], ys[i], height, width):
            continue
        (column, dx), (row, dy) = nearest_node(xs[i]), nearest_node(ys[i])
        across, down = spline(dx), spline(dy)
        for a in range(3):
            for b in range(3):
                share, y, x = weights[i] * down[a] * across[b], row + a - 1, column + b - 1
                for c in range(a, 3):
                    for d in range(b if c == a else 0, 3):
                        planes[5 * (c - a) + d - b, y, x] += share * down[c] * across[d]
                planes[count - 2, y, x] += share * values[i]
                planes[count - 1, y, x] += share


def scatter(samples: Samples, planes: Floats) -> None:
    """The planes are the stencil's, b and the density."""
    _scatter(samples.x.ravel(), samples.y.ravel(), samples.weight.ravel(), samples.values[0].ravel(), planes)
