"""Cubic interpolation of the scattered samples (Vandewalle, Süsstrunk and Vetterli, 2006), with no deconvolution.

The picture is the Clough-Tocher surface through the registered samples of all frames.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial import QhullError

from srcore.compute.arrays import Array, Floats
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.tuning import literature as tuning


class ScatteredInterpolation(LumaMethod):
    deconvolves = False

    def solve(self, observed: LumaObservations) -> Floats:
        parts = [
            np.array([np.ones_like(s.x), s.y, s.x, s.values])[:, s.weight > 0] * s.weight[s.weight > 0]
            for s in observed.samples
        ]
        found = np.hstack([np.zeros((4, 0)), *parts])
        for offset in itertools.product((0, 0.5), repeat=2):
            found = _merged(found, offset)
        found = found[:, found[0] > tuning.LEAST_WEIGHT]
        points, values = (found[1:3] / found[0]).T, found[3] / found[0]
        try:
            surface = CloughTocher2DInterpolator(points, values, tol=tuning.INTERPOLATE_TOLERANCE)
        except (QhullError, ValueError):  # too few of them
            return observed.initial
        picture = surface(*np.indices(observed.shape)).astype(np.float32)
        return np.where(np.isnan(picture), observed.initial, picture)


def _merged(sums: Array, offset: tuple[float, ...]) -> Array:
    """Samples in one cell become one: a cubic through two that nearly coincide would turn their noise into a spike.

    `sums` is 4 x samples: the weight, and the weight times y, x and the value. `offset` shifts the cells.
    """
    places = sums[1:3] / sums[0] / tuning.INTERPOLATE_CELL
    rows, columns = ((at + shift).astype(int) for at, shift in zip(places, offset, strict=True))
    cells = np.unique(rows * (columns.max(initial=0) + 1) + columns, return_inverse=True)[1]
    return np.array([np.bincount(cells, part) for part in sums])
