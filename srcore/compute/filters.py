"""Symmetric filters with mirrored borders. Each is its own adjoint."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import inlined, kernel
from srcore.compute.lanes import WIDTH, load, store


@inlined
def mirror(index: int, size: int) -> int:
    while index < 0 or index >= size:
        index = -1 - index if index < 0 else 2 * size - 1 - index
    return index


@kernel
def _separable(plane: Floats, down: Floats, across: Floats, line: Floats, rows: Array, out: Floats) -> None:
    height, width = plane.shape
    reach, body = across.size - 1, width - width % WIDTH
    for y in range(height):
        for t in range(down.size):
            rows[0, t], rows[1, t] = mirror(y - t, height), mirror(y + t, height)
        for x in range(0, body, WIDTH):
            total = load(plane, y * width + x, WIDTH) * down[0]
            for t in range(1, down.size):
                pair = load(plane, rows[0, t] * width + x, WIDTH) + load(plane, rows[1, t] * width + x, WIDTH)
                total = total + pair * down[t]
            store(line, reach + x, total)
        for x in range(body, width):
            value = plane[y, x] * down[0]
            for t in range(1, down.size):
                value += (plane[rows[0, t], x] + plane[rows[1, t], x]) * down[t]
            line[reach + x] = value
        for t in range(reach):
            line[reach - 1 - t] = line[reach + mirror(-1 - t, width)]
            line[reach + width + t] = line[reach + mirror(width + t, width)]
        for x in range(0, body, WIDTH):
            total = load(line, reach + x, WIDTH) * across[0]
            for t in range(1, reach + 1):
                total = total + (load(line, reach + x - t, WIDTH) + load(line, reach + x + t, WIDTH)) * across[t]
            store(out, y * width + x, total)
        for x in range(body, width):
            value = line[reach + x] * across[0]
            for t in range(1, reach + 1):
                value += (line[reach + x - t] + line[reach + x + t]) * across[t]
            out[y, x] = value


def separable(plane: Floats, down: Floats, across: Floats | None = None, *, out: Floats | None = None) -> Floats:
    """Filter along both axes. Taps are half of a symmetric kernel, centre first."""
    across = down if across is None else across
    plane = np.ascontiguousarray(plane, np.float32)
    out = np.empty_like(plane) if out is None else out
    line = np.empty(plane.shape[1] + 2 * across.size, np.float32)
    _separable(plane, down, across, line, np.empty((2, down.size), np.intp), out)
    return out


def gaussian_taps(sigma: float) -> Floats:
    taps = np.exp(-0.5 * (np.arange(int(2.5 * sigma) + 2) / sigma) ** 2)
    return (taps / (2 * taps.sum() - taps[0])).astype(np.float32)


def variance_taps(variance: float) -> Floats:
    """A Gaussian's, except that they also have the variance where that is too small for one to be sampled."""
    return gaussian_taps(variance**0.5) if variance > 0.4 else np.array([1 - variance, variance / 2], np.float32)


def _cosine_fit(reach: int) -> tuple[Array, Array]:
    """Frequencies, and the matrix from a response at them to the nearest taps, favouring the low ones."""
    frequency = np.linspace(0, 0.5, 4 * reach + 17)
    basis = np.cos(2 * np.pi * np.outer(frequency, np.arange(reach + 1))) * np.r_[1, np.full(reach, 2)]
    weight = 1 / (frequency + 0.05)
    weight[0] = 1e5  # brightness must not change
    return frequency, np.linalg.pinv(basis * weight[:, None]) * weight


def taps_for(response: Callable[[Array], Array], reach: int) -> Floats:
    """The short filter nearest to a response, given in cycles per sample."""
    frequency, fit = _cosine_fit(reach)
    return (fit @ response(frequency)).astype(np.float32)


class PlaneFilter:
    """A filter with the same response along both axes that need not be separable: a short sum of separable ones."""

    def __init__(self, response: Callable[[Array, Array], Array], reach: int, terms: int = 2) -> None:
        frequency, fit = _cosine_fit(reach)
        weight = 1 / np.sqrt(frequency + 0.02)
        wanted = response(frequency[:, None], frequency[None, :])
        strengths, shapes = np.linalg.eigh(wanted * np.outer(weight, weight))
        kept = np.argsort(-np.abs(strengths))[:terms]
        strengths, shapes = strengths[kept], shapes[:, kept] / weight[:, None]
        strengths *= wanted[0, 0] / (strengths @ shapes[0] ** 2)
        self._terms = [
            ((strength * taps).astype(np.float32), taps.astype(np.float32))
            for strength, taps in zip(strengths, (fit @ shapes).T, strict=True)
        ]

    def __call__(self, plane: Floats) -> Floats:
        total = separable(plane, *self._terms[0])
        for down, across in self._terms[1:]:
            total += separable(plane, down, across)
        return total
