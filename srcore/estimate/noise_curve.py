"""How the noise varies with the level, for frames that do not say.

In linear counts, shot noise grows with the light. That shows in the differences between the frames, as texture hardly
does. Sigmas are in codes from 0 to 1.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from srcore.compute.arrays import Array, Floats, median
from srcore.tuning import estimate as tuning


def relative_noise_curve(scatters: Sequence[Floats]) -> Array | None:
    """For each of 256 levels, the sigma over that of the flat parts, and at least 1. None if it stays near 1.

    Each of the `scatters` is that of a `PhotometricMatch`.
    """
    level, squares, aliasing = np.concatenate(scatters, axis=1)
    if len(level) < tuning.NOISE_CURVE_POINTS:
        return None
    usual, darkest, span = _variance(squares, aliasing), level.min(), np.ptp(level) + 1e-9
    bins = ((level - darkest) * (tuning.NOISE_CURVE_BINS / span)).astype(np.uint8)
    parts = [bins == n for n in np.flatnonzero(np.bincount(bins) >= tuning.NOISE_CURVE_POINTS)]
    knots = [(level[part].mean(), found) for part in parts if (found := _variance(squares[part], aliasing[part]))]
    if not (usual and knots):
        return None
    levels, ratios = np.transpose(knots) / [[1], [usual]]
    if ratios.max() < tuning.NOISE_TOLERANCE**2:
        return None
    return np.sqrt(np.interp(np.linspace(0, 1, 256), levels, np.maximum(ratios, 1)))


def _variance(squares: Floats, aliasing: Floats) -> float:
    """In the flatter half. It is 0 if aliasing may explain most of it."""
    flat = aliasing <= median(aliasing)
    found, doubt = median(squares[flat]), tuning.NOISE_CURVE_ALIASING * median(aliasing[flat])
    return found - doubt if found > tuning.NOISE_CURVE_CLARITY * doubt else 0.0
