"""A smooth difference in brightness between two aligned pictures: another lens's shading, or uneven flicker."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats, median
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.field import resized

_CELLS = 32  # along the longer side
_WORTH = 0.6  # the share of the typical difference that may remain once it is taken out
_FAINTEST = 0.004


def smooth_part(gap: Floats, weight: Floats) -> Floats:
    """One plane of a field."""
    step = -(-max(gap.shape) // _CELLS)
    cuts = [np.linspace(0, n, -(-n // step), endpoint=False).astype(int) for n in gap.shape]
    total, count = (
        separable(np.add.reduceat(np.add.reduceat(plane, cuts[0], 0), cuts[1], 1), gaussian_taps(2.0))
        for plane in (gap * weight, weight)
    )
    return total / (count + np.float32(1e-3))


def is_shaded(gaps: Array, parts: Array) -> bool:
    """From the differences at some points, by channel, and the part of the picture that each point lies in."""
    if (before := median(np.abs(gaps))) < _FAINTEST:
        return False
    count = np.maximum(np.bincount(parts), 1)
    means = np.array([np.bincount(parts, gap) / count for gap in np.clip(gaps, -5 * before, 5 * before)])
    return median(np.abs(gaps - means[:, parts])) < _WORTH * before


def find_shading(gaps: Floats, known: Array) -> Floats:
    """A field, by channel. What differs much more than the rest does is a thing that moved, and does not count."""
    left, shape = gaps, (gaps.shape[1], gaps.shape[2])
    for _ in range(3):
        error = np.abs(left).sum(0)
        weight = known / (1 + (error / np.float32(3 * np.median(error[known]) + 1e-4)) ** 2) ** 2
        field = np.stack([smooth_part(gap, weight) for gap in gaps])
        left = gaps - resized(field, shape)
    return field
