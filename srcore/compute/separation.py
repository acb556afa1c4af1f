"""Turns a transfer function into a kernel, and that into the short sum of separable ones that `convolution` takes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from srcore.compute.arrays import Array, Floats, Linear
from srcore.compute.convolution import MIRRORED, convolve
from srcore.compute.jit import inlined, leaf
from srcore.tuning import model as tuning

_POWER_STEPS = 12  # exact: enough, since what one term misses is left to the next


def half_plane(reach: int) -> tuple[Array, Array]:
    """Return the frequencies down and across, in cycles per node, that fix a kernel of up to this reach."""
    across = np.linspace(-0.5, 0.5, 2 * reach + 13)
    return across[reach + 6 :, None], across


@cache
def _basis(reach: int, frequencies: int) -> tuple[Array, Array]:
    """The matrix from a response to the nearest taps, weighed as a scene would, and the one that unweighs them."""
    frequency = np.linspace(-0.5, 0.5, frequencies)
    waves = np.exp(2j * np.pi * np.outer(frequency, np.arange(-reach, reach + 1)))
    weight = np.where(abs(frequency) < 1e-9, 1e5, 1 / (abs(frequency) + tuning.FIT_CORNER))  # exact: a constraint
    metric = np.linalg.cholesky((waves.conj().T / (abs(frequency) + tuning.FIT_CORNER) @ waves).real).T
    return metric @ np.linalg.pinv(waves * weight[:, None]) * weight, np.linalg.inv(metric)


class Kernels:
    """The nearest kernels to layers x rows x columns of responses on a `half_plane`, which span a field."""

    def __init__(self, responses: Array, reach: int, weakest: float) -> None:
        fit, self._unweigh = _basis(reach, responses.shape[-1])
        whole = np.concatenate([responses[..., :0:-1, ::-1].conj(), responses], -2)
        self._kernels, self._weakest = np.ascontiguousarray((fit @ whole @ fit.T).real), weakest

    def taps(self, down: float = 0.0, across: float = 0.0) -> Floats:
        """Return layers x terms x 2 x taps, blended for these shares of the field's height and width.

        The taps of a term are those down and those across. Terms under `weakest` times the first are left out.
        """
        side = self._kernels.shape[-1]
        taps, work = np.zeros((len(self._kernels), tuning.MOST_TERMS, 2, side), np.float32), np.empty((side + 2, side))
        return taps[:, : _separate(self._kernels, down, across, self._unweigh, self._weakest, work, taps)].copy()


def nearest_taps(transfer: Callable[[Array, Array], Array], reach: int, weakest: float) -> Floats:
    """Return the taps of one transfer function of cycles per node, down and across."""
    return Kernels(transfer(*half_plane(reach))[None, None, None], reach, weakest).taps()


def round_filter(response: Callable[[Array, Array], Array], reach: int) -> Linear:
    """Return the nearest filter to a real response. Its borders are mirrored, so it is its own adjoint."""
    return partial(convolve, taps=nearest_taps(response, reach, tuning.WEAKEST_TERM[0]), border=MIRRORED)


@leaf
def _separate(
    kernels: Array, down: float, across: float, unweigh: Array, weakest: float, work: Array, out: Floats
) -> int:
    """Take the singular vectors off each blended kernel in turn, by power iteration. Return the most that one needs."""
    (layers, rows, columns, side, _), most = kernels.shape, 1
    left, right = work[side], work[side + 1]
    for layer in range(layers):
        work[:] = 0
        for node in range(rows * columns):
            row, column = divmod(node, columns)
            share = max(1 - abs(down * (rows - 1) - row), 0) * max(1 - abs(across * (columns - 1) - column), 0)
            for y in range(side if share else 0):
                for x in range(side):
                    work[y, x] += share * kernels[layer, row, column, y, x]
        least = gain = 0.0
        for term in range(out.shape[1]):
            for x in range(side):
                right[x] = np.sin(1.0 + x * x)  # any start that is neither even nor odd
            for _ in range(_POWER_STEPS):
                _multiply(work, right, False, left)
                strength = _multiply(work, left, True, right)
            if strength < least:
                break
            least, most, tall, wide = max(least, weakest * strength), max(most, term + 1), 0.0, 0.0
            for y in range(side):
                a = b = 0.0
                for x in range(side):
                    work[y, x] -= strength * left[y] * right[x]
                    a, b = a + unweigh[y, x] * left[x] * strength, b + unweigh[y, x] * right[x]
                out[layer, term, 0, y], out[layer, term, 1, y], tall, wide = a, b, tall + a, wide + b
            gain += tall * wide
        for term in range(out.shape[1]):
            for y in range(side):
                out[layer, term, 0, y] /= gain
    return most


@inlined
def _multiply(matrix: Array, vector: Array, transposed: bool, out: Array) -> float:
    """Set `out` to the product, scaled to the length 1. Return the length that it had."""
    square = 1e-300
    for y in range(len(out)):
        total = 0.0
        for x in range(len(out)):
            total += (matrix[x, y] if transposed else matrix[y, x]) * vector[x]
        out[y], square = total, square + total * total
    for y in range(len(out)):
        out[y] /= np.sqrt(square)
    return float(np.sqrt(square))
