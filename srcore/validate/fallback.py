"""Steps a picture down to the reference frame, where it fails to explain it.

With the share s of `consistency`, the picture first takes the reference's coarser tones, and keeps its own detail.
Where the failure is clear, it gives way to the reference alone. Both fade in with s, so there is no seam:

    x = (1 - t) (x + s m) + t x_reference        t rises from 0 to 1 over the range CLEAR_FAILURE of s
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Floats
from srcore.compute.caching import cached
from srcore.model.geometry import Tile, project
from srcore.model.problem import Problem
from srcore.model.view import luma_and_colour
from srcore.reconstruct.fusion.shift_add import ORDER, TileFusion
from srcore.tuning import validate as tuning
from srcore.validate.consistency import Inconsistency, inconsistency

_PLACES = (("top left", "top", "top right"), ("left", "middle", "right"), ("bottom left", "bottom", "bottom right"))


class Fallback:
    """Stands in for a method's `solve_tile`. `replaced` is a small plane over the picture, filled in tile by tile."""

    def __init__(self, problem: Problem, solve: Callable[[Tile], Floats]) -> None:
        self._problem, self._solve = problem, solve
        self._step = -(-max(problem.grid.shape) // tuning.MAP_SIDE)
        self.replaced = np.zeros([-(-n // self._step) for n in problem.grid.shape], np.float32)

    def __call__(self, tile: Tile) -> Floats:
        planes = self._solve(tile)
        if len(self._problem.views) == 1 or not (found := inconsistency(self._problem, tile, planes)):
            return planes
        share, *tones = self._on_nodes(found, tile)
        planes[: len(tones)] += luma_and_colour(np.dstack(tones))
        if (share := np.interp(share, tuning.CLEAR_FAILURE, (0, 1)).astype(np.float32)).any():
            alone, fusion = self._alone
            own = fusion(alone.accumulate(tile, ORDER).equations(), tile)
            planes[: len(own)] += share * (own - planes[: len(own)])
            self._record(share[tile.core], tile)
        return planes

    def warnings(self) -> list[tuple[str, str]]:
        """Once the picture is drawn."""
        if (area := float(self.replaced.mean())) < tuning.SLIVER:
            return []
        ninths = [[part.sum() for part in np.array_split(band, 3, 1)] for band in np.array_split(self.replaced, 3)]
        row, column = divmod(int(np.argmax(ninths)), 3)
        text = (
            f"{math.ceil(100 * area)}% of the picture, most of all at its {_PLACES[row][column]}, did not agree "
            "with the reference, and was taken from that frame alone. Something moved there, or the light changed. "
            "Take the burst faster, lock the exposure, or choose another reference."
        )
        return [("fell-back", text)]

    @cached
    def _alone(self) -> tuple[Problem, TileFusion]:
        problem = replace(self._problem, views=self._problem.views[:1])
        return problem, TileFusion(problem)

    def _on_nodes(self, found: Inconsistency, tile: Tile) -> list[Floats]:
        """s, and then s m for each channel."""
        nodes = np.indices(tile.shape)[::-1].reshape(2, -1).T
        pixels = self._problem.views[0].pixels_at(project(np.linalg.inv(tile.from_reference), nodes))
        cells = ((pixels[:, ::-1] - found.corner - 0.5) / 2).T.reshape(2, *tile.shape)
        fields = found.share, *(found.share * found.residual)
        return [ndimage.map_coordinates(field, cells, order=1, mode="nearest") for field in fields]

    def _record(self, share: Floats, tile: Tile) -> None:
        top, left = (-(-part.start // self._step) for part in (tile.rows, tile.columns))
        thin = share[-tile.rows.start % self._step :: self._step, -tile.columns.start % self._step :: self._step]
        self.replaced[top : top + len(thin), left : left + thin.shape[1]] = thin
