"""S W, for samples that lie anywhere on a tile's layers, and what it takes to compare them with a picture.

A layer holds the coefficients c of a quadratic B-spline B. A sample at p, from a frame that moved along the straight
path m while it was exposed, reads the mean of Σ_nodes c B(p + t m - node) over some evenly spaced t.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.gather import gathered, store_places
from srcore.compute.jit import helper, inlined
from srcore.compute.lanes import filled, floor, greater, if_less, lesser, load, store
from srcore.engine.reading import ACROSS, DOWN, PREDICTED, VALUE, WEIGHT, X, Y
from srcore.model.sampling import splines
from srcore.model.tone import LUMA
from srcore.tuning import engine as tuning

CHUNK = 256  # samples whose nodes are found at a time
Path = tuple[int, float, float]  # its number of points, and the step from each to the next, in nodes


@inlined
def path_of(across: float, down: float) -> Path:
    """Return evenly spaced points that have the variance of a straight smear with this extent in nodes."""
    points = 1 + int(np.ceil(np.hypot(across, down) / tuning.PATH_STEP))
    spacing = 1 / np.sqrt(max(points * points - 1, 1))
    return points, across * spacing, down * spacing


@inlined
def point_on(samples: Floats, at: int, path: Path, point: int) -> tuple[Floats, Floats]:
    """Return the x and y of one point of the path, for a vector of samples."""
    along, size = point - (path[0] - 1) / 2, samples.shape[1]
    return load(samples, X * size + at, 16) + along * path[1], load(samples, Y * size + at, 16) + along * path[2]


@inlined
def _slope(early: Floats, own: Floats, late: Floats, offset: Floats) -> Floats:
    return (late - own) * (offset + 0.5) - (own - early) * (offset - 0.5)


@inlined
def _add(samples: Floats, at: int, value: Floats, point: int) -> None:
    store(samples, at, load(samples, at, 16) + value if point else value)


@inlined
def _weighted(values: tuple[Floats, ...], weights: tuple[Floats, Floats, Floats]) -> Floats:
    return values[0] * weights[0] + values[1] * weights[1] + values[2] * weights[2]


@helper
def interpolate(layers: Floats, path: Path, values: int, count: int, places: Array, samples: Floats) -> None:
    """Fill in what the samples read of so many layers in turn, and the middle one's slopes for each node."""
    (_, height, width), size, share = layers.shape, samples.shape[1], 1 / path[0]
    for start in range(0, count, CHUNK):
        for point in range(path[0]):
            for at in range(start, min(start + CHUNK, count), 16):
                x, y = point_on(samples, at, path, point)
                store_places(places, at - start, floor(y + 0.5), width, floor(x + 0.5))
            for at in range(start, min(start + CHUNK, count), 16):
                x, y = point_on(samples, at, path, point)
                dx, dy = x - floor(x + 0.5), y - floor(y + 0.5)
                wide, tall = splines(dx), splines(dy)
                for n in range(values):
                    first, to = n * height * width - 1, (PREDICTED + n) * size + at
                    upper = gathered(layers, first - width, places, at - start)
                    middle = gathered(layers, first, places, at - start)
                    lower = gathered(layers, first + width, places, at - start)
                    early = _weighted((upper[0], middle[0], lower[0]), tall)
                    own = _weighted((upper[1], middle[1], lower[1]), tall)
                    late = _weighted((upper[2], middle[2], lower[2]), tall)
                    _add(samples, to, _weighted((early, own, late), wide) * share, point)
                    if n == values // 2:
                        _add(samples, ACROSS * size + at, _slope(early, own, late, dx) * share, point)
                        rise = _slope(_weighted(upper, wide), _weighted(middle, wide), _weighted(lower, wide), dy)
                        _add(samples, DOWN * size + at, rise * share, point)


@helper
def weigh(samples: Floats, values: int, count: int, least: float, slack: float) -> None:
    """Turn the values of predicted samples into residuals, and give them the weights of the robust loss.

    With the residual r and the gradient g of √radiance, a sample keeps min(1, t⁴ / r⁴) of its weight, where
    t² = least + slack g². A clipped value, which is negative, has no residual once the prediction is brighter, and
    then counts little. The first prediction becomes the factor that turns squares of radiance into those of its root.
    """
    size = samples.shape[1]
    for at in range(0, count, 16):
        square = level = lowest = filled(0.0, 16)
        for n in range(values):
            value = load(samples, (VALUE + n) * size + at, 16)
            predicted = load(samples, (PREDICTED + n) * size + at, 16)
            residual = if_less(value, 0.0, greater(value * -1.0 - predicted, 0.0), value - predicted)
            share, lowest = LUMA[n] if values > 1 else 1.0, lesser(lowest, value)
            square, level = square + residual * residual * share, level + (predicted * 2.0 + residual) * (2 * share)
            store(samples, (VALUE + n) * size + at, residual)
        across, down = load(samples, ACROSS * size + at, 16), load(samples, DOWN * size + at, 16)
        level = greater(level, tuning.PEDESTAL)
        kept = lesser(((across * across + down * down) * slack + level * least) / (square + 1e-30), 1.0)
        kept = kept * if_less(square, 1e-30, if_less(lowest, 0.0, tuning.CLIPPED_WEIGHT, 1.0), kept)
        store(samples, WEIGHT * size + at, load(samples, WEIGHT * size + at, 16) * kept)
        store(samples, PREDICTED * size + at, filled(1.0, 16) / level)
