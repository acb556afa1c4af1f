"""All that a method needs to know about a burst."""

from __future__ import annotations

from dataclasses import dataclass

from srcore.model.geometry import Grid, Tile
from srcore.model.mosaic import MosaicSums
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
    coarsely_coded: bool = False  # then most of the misfit is rounding, which differs from frame to frame

    @property
    def halo(self) -> int:
        return self.response.halo(self.grid.scale) + (2 * round(self.grid.scale) if self.views[0].mosaic else 0)

    def sums(self, tile: Tile, order: int) -> Sums | MosaicSums:
        first = self.views[0]
        sums = MosaicSums(tile.shape, order) if first.mosaic else Sums(tile.shape, first.pixels.shape[2], order)
        for view in self.views:
            sums.add(view.samples(tile))
        return sums
