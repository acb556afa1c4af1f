"""Puts the picture together from tiles."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.threads import as_finished
from srcore.model.geometry import Grid, Shape, Tile
from srcore.model.tone import decode, encode, paste
from srcore.progress import Tracker

_TILE = (180, 372)  # its planes stay in the second cache
_LEAST_SCALE = 1.5  # a coarser grid cannot hold what the frames alias


class Canvas:
    """The output picture, and the grid that it is solved on. At a low scale that grid is twice as fine."""

    def __init__(self, frame_shape: Shape, shape: Shape) -> None:
        self._binning = 1 if (shape[1] + 0.5) / frame_shape[1] >= _LEAST_SCALE else 2
        self._shape = shape
        self.grid = Grid(frame_shape, (shape[0] * self._binning, shape[1] * self._binning))

    def tiles(self, halo: int) -> list[Tile]:
        return self.grid.tiles((max(_TILE[0], 8 * halo), max(_TILE[1], 8 * halo)), halo)

    def render(self, solve: Callable[[Tile], Floats], tiles: list[Tile], channels: int, tracker: Tracker) -> Floats:
        image = np.empty((*self._shape, channels), np.float32)

        def draw(tile: Tile) -> None:
            if self._binning == 1:
                paste(solve(tile), tile.core, image, tile.rows.start, tile.columns.start)
                return
            fine = np.empty((*(part.stop - part.start for part in tile.core), channels), np.float32)
            paste(solve(tile), tile.core, fine, 0, 0)
            light = decode(fine)
            mean = (light[::2, ::2] + light[::2, 1::2] + light[1::2, ::2] + light[1::2, 1::2]) / 4
            rows, columns = (slice(part.start // 2, part.stop // 2) for part in (tile.rows, tile.columns))
            image[rows, columns] = np.clip(encode(mean), 0, 1)

        for _ in tracker.counted(as_finished(draw, tiles), len(tiles)):
            pass
        return image[..., 0] if channels == 1 else image
