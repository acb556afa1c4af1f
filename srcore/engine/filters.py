"""H for each layer of a tile: its PSF at that place in the field, as short sums of separable filters.

The filters give the coefficients of a linear B-spline. The exact one has the lens's far wings, and predicts the frames.
The others only steer the solver, and are shorter.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.separation import Kernels, half_plane
from srcore.model.geometry import Tile
from srcore.model.lens import GREEN
from srcore.model.problem import Problem
from srcore.model.psf import Psf
from srcore.model.sampling import TO_LINEAR
from srcore.tuning import engine as tuning
from srcore.tuning import model as model_tuning


class Filters(NamedTuple):
    """Each is layers x terms x 2 x taps."""

    exact: Floats
    short: Floats
    smeared: Floats  # short, and with the frames' root mean square smear


class FieldFilters:
    """Where a lens varies, its PSFs are found on a lattice that spans the picture, and blended for each tile."""

    def __init__(self, problem: Problem) -> None:
        self._shape, scale = problem.grid.shape, problem.grid.scale
        smears = np.array([(*view.smear, view.weight) for view in problem.views]) * (scale, scale, 1)
        reach = max(group.psf.reach(scale) for group in problem.groups)
        wings = round(scale * tuning.WINGS_REACH) if any(group.psf.lens for group in problem.groups) else 0
        path = round(np.hypot(smears[:, 0], smears[:, 1]).mean() / 3)  # exact: about its sigma
        widest, nodes = reach + max(wings, path), tuning.FIELD_NODES if problem.lens_variation else 1
        height, width = np.array(self._shape) / math.hypot(*self._shape)
        responses = np.array(
            [
                _responses(group.psf, colour if group.planes == 3 else GREEN, (width, height, nodes), scale, widest)
                for group in problem.groups
                for colour in range(problem.planes)
            ]
        )
        self.longest = 2 * widest + 1  # taps
        weak, strong = model_tuning.WEAKEST_TERM
        self._kernels = [Kernels(responses, reach + wings, weak), Kernels(responses, reach, strong)]
        if problem.has_smear:
            down, across = (frequency[..., None] for frequency in half_plane(widest))
            squares = np.sinc(across * smears[:, 0] + down * smears[:, 1]) ** 2 @ smears[:, 2] / smears[:, 2].sum()
            self._kernels.append(Kernels(responses * np.sqrt(squares), reach + path, strong))
        self._even = None if nodes > 1 else self._at(0.0, 0.0)

    def on(self, tile: Tile) -> Filters:
        parts = zip((tile.rows, tile.columns), self._shape, strict=True)
        return self._even or self._at(*((part.start + part.stop) / (2 * n) for part, n in parts))

    def _at(self, down: float, across: float) -> Filters:
        taps = [kernels.taps(down, across) for kernels in self._kernels]
        return Filters(taps[0], taps[1], taps[-1])


@lru_cache(32)
def _responses(psf: Psf, colour: int, field: tuple[float, float, int], scale: float, reach: int) -> Array:
    """Return rows x columns of OTFs over a field of this half width and half height, with so many nodes on a side."""
    (down, across), (width, height, nodes) = half_plane(reach), field
    places = [(x, y) for y in np.linspace(-height, height, nodes) for x in np.linspace(-width, width, nodes)]
    own = (replace(psf, place=place) if nodes > 1 else psf for place in places)
    optics = np.array([found.optics(down * scale, across * scale, colour) for found in own])
    tall, wide = (
        2 * np.cos(2 * np.pi * f[..., None] * np.arange(3)) @ TO_LINEAR - TO_LINEAR[0] for f in (down, across)
    )
    return (optics * psf.sampling(down, across, scale) * tall * wide).reshape(nodes, nodes, len(down), -1)
