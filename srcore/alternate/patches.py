"""Chooses the patches that stand in for the whole picture while the motion is refined."""

from __future__ import annotations

import math

import numpy as np

from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.tuning import alternation as tuning
from srcore.tuning import lens as lens_tuning


def textured_tiles(problem: Problem) -> list[Tile]:
    """In each part of the picture, the patch with the most detail in its weaker direction. A small picture whole."""
    pixels, grid = problem.views[0].pixels, problem.grid
    green = pixels[..., pixels.shape[2] // 2]
    if math.prod(grid.frame_shape) <= tuning.WHOLE_UP_TO * (tuning.PATCH_SIDE * lens_tuning.CELLS) ** 2:
        return grid.tiles((round(2 * tuning.PATCH_SIDE * grid.scale),) * 2, problem.halo)
    side = min(tuning.PATCH_SIDE, *green.shape) // 4 * 4
    rows, columns = (n // side for n in green.shape)
    sparse = green[: rows * side : 4, : columns * side : 4].astype(np.float32)
    steps = (green[down : rows * side : 4, 2 - down : columns * side : 4] - sparse for down in (0, 2))
    merit = np.minimum(*(np.abs(step).reshape(rows, side // 4, columns, -1).sum((1, 3)) for step in steps))

    def span(index: int, axis: int) -> slice:
        length = side * grid.shape[axis] / green.shape[axis]
        return slice(int(index * length), int((index + 1) * length))

    tiles = []
    for band in np.array_split(np.arange(rows), min(rows, lens_tuning.CELLS)):
        for strip in np.array_split(np.arange(columns), min(columns, lens_tuning.CELLS)):
            row, column = divmod(int(merit[np.ix_(band, strip)].argmax()), len(strip))
            tiles.append(grid.tile(span(band[row], 0), span(strip[column], 1), problem.halo))
    return tiles
