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
from srcore.pipeline.resample import Resampler
from srcore.raw.coding import RawCoding
from srcore.raw.stretch import Stretch
from srcore.tuning import model as tuning


@dataclass(frozen=True)
class TileSource:
    """How to get the radiance of a grid's tiles."""

    solve: Callable[[Tile], Floats]
    grid: Grid
    tiles: list[Tile]
    channels: int
    threads: int
    coding: RawCoding | Stretch | None = None


class Canvas:
    """The output picture, and the finest grid that it may be solved on. At a low scale that is finer than the picture.

    Only the rows and columns of its `window` are drawn, which by default are all.
    """

    def __init__(self, frame_shape: Shape, shape: Shape, *, oversample: bool = True) -> None:
        is_low = oversample and (shape[1] + 0.5) / frame_shape[1] < tuning.LEAST_SCALE
        self.shape, self.grid = shape, Grid.at_scale(frame_shape, 2) if is_low else Grid(frame_shape, shape)
        self.window = slice(0, shape[0]), slice(0, shape[1])

    def render(self, source: TileSource, tracker: Tracker) -> Floats:
        image = np.empty((*(part.stop - part.start for part in self.window), source.channels), np.float32)
        for _ in self.bands(source, tracker, image):
            pass
        return image[..., 0] if source.channels == 1 else image

    def bands(self, source: TileSource, tracker: Tracker, image: Floats | None = None) -> Iterator[Floats]:
        """The picture from the top down. While the caller is busy with one band, the next is drawn."""
        linear = source.coding.to_linear(source.channels) if source.coding else None
        resampler, (down, across) = Resampler(source.grid.shape, self.shape, linear), self.window
        parts = list(self._in_window(source, resampler))
        lines = [list(line) for _, line in itertools.groupby(parts, lambda part: part[1])]
        keep_freed_memory()

        def jobs() -> Iterator[tuple[Tile, slice, slice, Floats]]:
            for line in lines:
                top, bottom = line[0][1].start - down.start, line[0][1].stop - down.start
                shape = (bottom - top, across.stop - across.start, source.channels)
                band = np.empty(shape, np.float32) if image is None else image[top:bottom]
                yield from ((*part, band) for part in line)

        def draw(job: tuple[Tile, slice, slice, Floats]) -> Floats | None:
            tile, _, columns, band = job
            resampler.paste(source.solve(tile), *job, across.start)
            return band if columns.stop == across.stop else None

        drawn = as_finished(draw, jobs(), source.threads, ahead=max(len(lines[0]), 2 * source.threads))
        for band in tracker.counted(drawn, len(parts)):
            if band is not None:
                yield band[..., 0] if source.channels == 1 else band

    def _in_window(self, source: TileSource, resampler: Resampler) -> Iterator[tuple[Tile, slice, slice]]:
        """Yield the tiles' parts that lie in the window, each with its rows and columns of the picture."""
        wanted = [resampler.nodes(part, axis) for axis, part in enumerate(self.window)]
        for tile in source.tiles:
            nodes = [_common(*pair) for pair in zip((tile.rows, tile.columns), wanted, strict=True)]
            rows, columns = (_common(resampler.pixels(nodes[axis], axis), self.window[axis]) for axis in (0, 1))
            if rows.start < rows.stop and columns.start < columns.stop:
                is_whole = nodes == [tile.rows, tile.columns]
                yield tile if is_whole else source.grid.tile(nodes[0], nodes[1], tile.halo), rows, columns


def _common(first: slice, second: slice) -> slice:
    return slice(max(first.start, second.start), min(first.stop, second.stop))
