"""Symmetric filters with mirrored borders. Each is its own adjoint."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned, given
from srcore.compute.jit import inlined, kernel
from srcore.compute.lanes import WIDTH, check_alike, load, store
from srcore.tuning import model as tuning


@inlined
def mirror(index: int, size: int) -> int:
    while index < 0 or index >= size:
        index = -1 - index if index < 0 else 2 * size - 1 - index
    return index


@kernel
def separable_into(
    plane: Floats, down: Floats, across: Floats, before: Floats, after: Floats, onto: Floats, out: Floats
) -> None:
    """Each row is filtered across into a ring of rows, which stays in the first cache to be filtered down."""
    check_alike(plane, out, (before, after, onto))
    height, width = plane.shape
    depth, reach, body = down.size - 1, across.size - 1, width - width % WIDTH
    pitch, start = width + -width % WIDTH, reach + -reach % WIDTH
    slots = 1
    while slots <= 2 * depth:
        slots *= 2
    line, ring = np.zeros(pitch + 2 * start, np.float32), np.empty(slots * pitch, np.float32)
    rows = np.empty(2 * down.size, np.intp)
    for y in range(height + depth):
        if y < height:
            at = y * width
            for x in range(0, body, WIDTH):
                value = load(plane, at + x, WIDTH)
                store(line, start + x, value * load(before, at + x, WIDTH) if before.size else value)
            for x in range(body, width):
                line[start + x] = plane[y, x] * before[y, x] if before.size else plane[y, x]
            for t in range(reach):
                line[start - 1 - t] = line[start + mirror(-1 - t, width)]
                line[start + width + t] = line[start + mirror(width + t, width)]
            for x in range(start, start + pitch, WIDTH):
                total = load(line, x, WIDTH) * across[0]
                for t in range(1, reach + 1):
                    total = total + (load(line, x - t, WIDTH) + load(line, x + t, WIDTH)) * across[t]
                store(ring, (y & (slots - 1)) * pitch + x - start, total)
        if y < depth:
            continue
        at = (y - depth) * width
        for t in range(down.size):
            rows[2 * t] = (mirror(y - depth - t, height) & (slots - 1)) * pitch
            rows[2 * t + 1] = (mirror(y - depth + t, height) & (slots - 1)) * pitch
        for x in range(0, pitch, WIDTH):
            total = load(ring, rows[0] + x, WIDTH) * down[0]
            for t in range(1, down.size):
                total = total + (load(ring, rows[2 * t] + x, WIDTH) + load(ring, rows[2 * t + 1] + x, WIDTH)) * down[t]
            if x == body:
                store(line, 0, total)
                break
            if after.size:
                total = total * load(after, at + x, WIDTH)
            store(out, at + x, total + load(onto, at + x, WIDTH) if onto.size else total)
        for x in range(body, width):
            last = line[x - body] * after[y - depth, x] if after.size else line[x - body]
            out[y - depth, x] = last + onto[y - depth, x] if onto.size else last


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
    plane = np.ascontiguousarray(plane, np.float32)
    out = aligned(*plane.shape) if out is None else out
    separable_into(plane, down, down if across is None else across, given(before), given(after), given(onto), out)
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
        self.down, self.across = ((shapes @ fit.T).astype(np.float32) for shapes in (down, across))

    def __call__(self, plane: Floats) -> Floats:
        out = separable(plane, self.down[0], self.across[0])
        for down, across in zip(self.down[1:], self.across[1:], strict=True):
            separable(plane, down, across, onto=out, out=out)
        return out
