"""All that a method needs to know about a burst."""

from __future__ import annotations

from dataclasses import dataclass

from srcore.model.geometry import Grid, Tile
from srcore.model.noise import Noise
from srcore.model.optics import Response
from srcore.model.sums import Sums
from srcore.model.view import View


@dataclass(frozen=True)
class Problem:
    views: tuple[View, ...]  # the reference first
    response: Response
    noise: Noise
    grid: Grid

    @property
    def planes(self) -> int:
        return self.views[0].pixels.shape[2]

    @property
    def halo(self) -> int:
        return self.response.halo(self.grid.scale)

    def sums(self, tile: Tile, order: int) -> Sums:
        sums = Sums(tile.shape, self.planes, order)
        for view in self.views:
            sums.add(view.samples(tile))
        return sums
