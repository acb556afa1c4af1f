"""Symmetric filters with mirrored borders. Each is its own adjoint."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.convolution import MIRRORED, convolve
from srcore.tuning import model as tuning


def separable(
    plane: Floats,
    down: Floats,
    across: Floats | None = None,
    *,
    before: Floats | None = None,
    after: Floats | None = None,
    onto: Floats | None = None,
    out: Floats | None = None,
) -> Floats:
    """`onto + after * filter(before * plane)`, in one pass. `out` may be any of them.

    The filter acts along both axes. Taps are half of a symmetric kernel, centre first.
    """
    taps = _whole_taps(down.tobytes(), (down if across is None else across).tobytes())
    return convolve(plane, taps, MIRRORED, before, after, onto, out)


def detail_of(plane: Floats, taps: Floats) -> Floats:
    """What the filter takes away."""
    return separable(plane, -taps, taps, onto=plane)


@lru_cache(256)
def _whole_taps(*halves: bytes) -> Floats:
    """From pairs of halves, down and across."""
    parts = [np.frombuffer(half, np.float32) for half in halves]
    padded = np.array([np.pad(part, (0, max(map(len, parts)) - len(part))) for part in parts])
    return np.hstack([padded[:, :0:-1], padded]).reshape(1, len(parts) // 2, 2, -1)


@lru_cache(256)
def gaussian_taps(sigma: float) -> Floats:
    taps = np.exp(-0.5 * (np.arange(int(tuning.GAUSSIAN_REACH * sigma) + 2) / sigma) ** 2)
    return (taps / (2 * taps.sum() - taps[0])).astype(np.float32)


def variance_taps(variance: float) -> Floats:
    """A Gaussian's, except that they also have the variance where that is too small for one to be sampled."""
    if variance > tuning.LEAST_SAMPLED_VARIANCE:
        return gaussian_taps(variance**0.5)
    return np.array([1 - variance, variance / 2], np.float32)


@lru_cache(256)
def gaussian(down: float, across: float | None = None) -> Floats:
    """Return the whole taps of a Gaussian with these sigmas, as `convolution` takes them."""
    return _whole_taps(*(variance_taps(sigma**2).tobytes() for sigma in (down, down if across is None else across)))


def inverse_sinc_taps(power: int, reach: int) -> Floats:
    """For sinc(f) ** -power, from its series in sin²(π f). A fit over all frequencies would err at the low ones."""
    arcsine = np.polynomial.Polynomial([math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(reach + 1)])
    taps = np.zeros(1)
    for term in (arcsine**power).coef[reach::-1]:
        taps = np.convolve(taps, np.array([-1, 2, -1]) / 4)
        taps[len(taps) // 2] += term
    return taps[len(taps) // 2 : -1].astype(np.float32)
