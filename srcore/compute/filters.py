"""Symmetric filters with mirrored borders. Each is its own adjoint."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.convolution import MIRRORED, convolve
from srcore.compute.jit import leaf
from srcore.compute.lanes import load, load_within, store, store_first, woven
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


@leaf
def _double(cells: Floats, line: Floats, out: Floats) -> None:
    (rows, columns), (height, width) = cells.shape, out.shape
    for y in range(height):
        own, other = y // 2 * columns, min(max(y // 2 + 2 * (y & 1) - 1, 0), rows - 1) * columns
        for x in range(0, columns, 16):
            near = load_within(cells, own + x, 16)
            store(line, 16 + x, near + (load_within(cells, other + x, 16) - near) * 0.25)
        line[15], line[16 + columns] = line[16], line[15 + columns]
        for x in range(0, (width + 1) // 2, 16):
            near = load(line, 16 + x, 16)
            both = woven((near + (load(line, 15 + x, 16) - near) * 0.25, near + (load(line, 17 + x, 16) - near) * 0.25))
            store_first(out, y * width + 2 * x, both, width - 2 * x)


def doubled(cells: Floats, shape: tuple[int, ...], out: Floats | None = None) -> Floats:
    """Bilinearly, to a shape that is twice theirs, or one less."""
    out = aligned(*shape) if out is None else out
    _double(np.ascontiguousarray(cells), np.empty(cells.shape[1] + 33, np.float32), out)
    return out


@lru_cache(256)
def gaussian_taps(sigma: float) -> Floats:
    taps = np.exp(-0.5 * (np.arange(int(tuning.GAUSSIAN_REACH * sigma) + 2) / sigma) ** 2)
    return (taps / (2 * taps.sum() - taps[0])).astype(np.float32)


def variance_taps(variance: float) -> Floats:
    """A Gaussian's, except that they also have the variance where that is too small for one to be sampled."""
    if variance > tuning.LEAST_SAMPLED_VARIANCE:
        return gaussian_taps(variance**0.5)
    return np.array([1 - variance, variance / 2], np.float32)


@cache
def _cosine_fit(reach: int) -> tuple[Array, Array]:
    """Frequencies, and the matrix from a response at them to the nearest taps, favouring the low ones."""
    frequency = np.linspace(0, 0.5, 4 * reach + 17)
    basis = np.cos(2 * np.pi * np.outer(frequency, np.arange(reach + 1))) * np.r_[1, np.full(reach, 2)]
    weight = 1 / (frequency + tuning.FIT_CORNER)
    weight[0] = 1e5  # exact: a constraint, since brightness must not change
    return frequency, np.linalg.pinv(basis * weight[:, None]) * weight


def taps_for(response: Callable[[Array], Array], reach: int) -> Floats:
    """The short filter nearest to a response, given in cycles per sample."""
    frequency, fit = _cosine_fit(reach)
    return (fit @ response(frequency)).astype(np.float32)


def inverse_sinc_taps(power: int, reach: int) -> Floats:
    """For sinc(f) ** -power, from its series in sin²(π f). A fit over all frequencies would err at the low ones."""
    arcsine = np.polynomial.Polynomial([math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(reach + 1)])
    taps = np.zeros(1)
    for term in (arcsine**power).coef[reach::-1]:
        taps = np.convolve(taps, np.array([-1, 2, -1]) / 4)
        taps[len(taps) // 2] += term
    return taps[len(taps) // 2 : -1].astype(np.float32)


class PlaneFilter:
    """A filter with the same response along both axes that need not be separable: a short sum of separable ones."""

    def __init__(self, response: Callable[[Array, Array], Array], reach: int, terms: int = 2) -> None:
        frequency, fit = _cosine_fit(reach)
        weight = 1 / np.sqrt(frequency + tuning.SEPARATION_CORNER)
        wanted = response(frequency[:, None], frequency[None, :])
        # Not `eigh`: it wakes the threads of OpenBLAS, which then spin for a tenth of a second on the cores we need.
        left, strengths, right = np.linalg.svd(wanted * np.outer(weight, weight))
        down, across = left.T[:terms] * strengths[:terms, None] / weight, right[:terms] / weight
        down *= wanted[0, 0] / (down[:, 0] @ across[:, 0])
        halves = np.stack([down @ fit.T, across @ fit.T], axis=1).astype(np.float32).reshape(2 * terms, -1)
        self._taps = _whole_taps(*(half.tobytes() for half in halves))

    def __call__(self, plane: Floats, out: Floats | None = None) -> Floats:
        return convolve(plane, self._taps, MIRRORED, out=out)
