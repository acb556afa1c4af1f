"""Cubic interpolation of the scattered samples (Vandewalle, Süsstrunk and Vetterli, 2006). It undoes no blur."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial import QhullError

from srcore.compute.arrays import Array, Floats
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod

_LEAST_WEIGHT = 0.05
_CELL = 0.7  # pixels of the picture


class Interpolate(LumaMethod):
    undoes_blur = False

    def solve(self, seen: LumaObservations) -> Floats:
        parts = [
            np.array([np.ones_like(s.x), s.y, s.x, s.values[0]])[:, s.weight > 0] * s.weight[s.weight > 0]
            for s in seen.sights
        ]
        found = np.hstack([np.zeros((4, 0)), *parts])
        for offset in itertools.product((0, 0.5), repeat=2):
            found = _merged(found, offset, seen.shape[1])
        found = found[:, found[0] > _LEAST_WEIGHT]
        try:
            surface = CloughTocher2DInterpolator((found[1:3] / found[0]).T, found[3] / found[0], tol=1e-3)
        except (QhullError, ValueError):  # too few of them
            return seen.start
        picture = surface(*np.indices(seen.shape)).astype(np.float32)
        return np.where(np.isnan(picture), seen.start, picture)


def _merged(sums: Array, offset: tuple[float, ...], width: int) -> Array:
    """Samples in one cell become one: a cubic through two that nearly coincide would turn their noise into a spike."""
    rows, columns = ((at / sums[0] / _CELL + shift).astype(int) for at, shift in zip(sums[1:3], offset, strict=True))
    cells = np.unique(rows * 2 * width + columns, return_inverse=True)[1]
    return np.array([np.bincount(cells, part) for part in sums])
