"""Puts the picture together from tiles."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats, keep_freed_memory
from srcore.compute.progress import Tracker
from srcore.compute.threads import as_finished
from srcore.model.geometry import Grid, Shape, Tile
from srcore.model.tone import decode, encode, paste
from srcore.raw.coding import RawCoding
from srcore.raw.stretch import Stretch
from srcore.tuning import model as tuning


@dataclass(frozen=True)
class TileSource:
    """How to get a picture's tiles."""

    solve: Callable[[Tile], Floats]
    tiles: list[Tile]
    channels: int
    threads: int
    coding: RawCoding | Stretch | None = None


class Canvas:
    """The output picture, and the grid that it is solved on. At a low scale that grid is twice as fine.

    Only the rows and columns of its `window` are drawn, which by default are all.
    """

    def __init__(self, frame_shape: Shape, shape: Shape, *, oversample: bool = True) -> None:
        self._binning = 1 if not oversample or (shape[1] + 0.5) / frame_shape[1] >= tuning.LEAST_SCALE else 2
        self.shape = shape
        self.grid = Grid(frame_shape, (shape[0] * self._binning, shape[1] * self._binning))
        self.window = slice(0, shape[0]), slice(0, shape[1])

    def render(self, source: TileSource, tracker: Tracker) -> Floats:
        image = np.empty((*self.shape, source.channels), np.float32)
        for _ in self.bands(source, tracker, image):
            pass
        return image[..., 0][self.window] if source.channels == 1 else image[self.window]

    def bands(self, source: TileSource, tracker: Tracker, image: Floats | None = None) -> Iterator[Floats]:
        """The picture from the top down. While the caller is busy with one band, the next is drawn."""
        tiles, (down, across) = list(self._in_window(source.tiles)), self.window
        rows = [list(row) for _, row in itertools.groupby(tiles, lambda tile: tile.rows)]
        keep_freed_memory()

        def jobs() -> Iterator[tuple[Tile, Floats]]:
            for row in rows:
                top, bottom = row[0].rows.start // self._binning, row[0].rows.stop // self._binning
                shape = (bottom - top, self.shape[1], source.channels)
                band = np.empty(shape, np.float32) if image is None else image[top:bottom]
                yield from ((tile, band) for tile in row)

        def draw(job: tuple[Tile, Floats]) -> Floats | None:
            self._draw(source, *job)
            above = max(down.start - job[0].rows.start // self._binning, 0)
            return job[1][above:, across] if job[0].columns.stop == tiles[-1].columns.stop else None

        drawn = as_finished(draw, jobs(), source.threads, ahead=max(len(rows[0]), 2 * source.threads))
        for band in tracker.counted(drawn, len(tiles)):
            if band is not None:
                yield band[..., 0] if source.channels == 1 else band

    def _in_window(self, tiles: list[Tile]) -> Iterator[Tile]:
        """Yield the tiles' parts that lie in the window. Like all tiles, they start on even nodes."""
        for tile in tiles:
            rows, columns = (
                slice(max(own.start, self._binning * wanted.start // 2 * 2), min(own.stop, self._binning * wanted.stop))
                for own, wanted in zip((tile.rows, tile.columns), self.window, strict=True)
            )
            if (rows, columns) == (tile.rows, tile.columns):
                yield tile
            elif rows.start < rows.stop and columns.start < columns.stop:
                yield self.grid.tile(rows, columns, tile.halo)

    def _draw(self, source: TileSource, tile: Tile, band: Floats) -> None:
        columns = slice(tile.columns.start // self._binning, tile.columns.stop // self._binning)
        if self._binning == 1:
            paste(source.solve(tile), tile.core, band, 0, columns.start)
        else:
            fine = np.empty((*(part.stop - part.start for part in tile.core), source.channels), np.float32)
            paste(source.solve(tile), tile.core, fine, 0, 0)
            light = decode(fine)
            mean = (light[::2, ::2] + light[::2, 1::2] + light[1::2, ::2] + light[1::2, 1::2]) / 4
            band[:, columns] = np.clip(encode(mean), 0, 1)
        if source.coding:
            source.coding.restore(band, columns)
