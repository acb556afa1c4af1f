"""From a frame's cells to the picture's nodes, and to the small tiles in which it is mended."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.model.field import field_at
from srcore.model.geometry import Tile, project, translation, zoom
from srcore.model.problem import Problem
from srcore.model.sampling import positions
from srcore.validate.cells import FrameCells


def parts_around(problem: Problem, cells: FrameCells, doubtful: Array, tile: Tile) -> Iterator[Tile]:
    """Small tiles within this one's core, which do not overlap, and hold all of the doubtful cells."""
    if not doubtful.any():
        return
    places = project(tile.from_reference @ _to_reference(cells), np.argwhere(doubtful)[:, ::-1])
    x, y = (places + np.array([tile.columns.start, tile.rows.start]) - tile.halo).T
    reach = 2 * problem.grid.scale * max(problem.psf.pitch)
    for across in _runs(x, reach, tile.halo, tile.columns):
        among = (x > across.start - reach) & (x < across.stop + reach)
        for down in _runs(y[among], reach, tile.halo, tile.rows):
            yield problem.grid.tile(down, across, tile.halo)


def core_within(part: Tile, tile: Tile) -> tuple[slice, slice]:
    """The core of a part, in the planes of its tile."""
    top, left = tile.rows.start - tile.halo, tile.columns.start - tile.halo
    rows, columns = part.rows, part.columns
    return slice(rows.start - top, rows.stop - top), slice(columns.start - left, columns.stop - left)


def on_core(cells: FrameCells, fields: Sequence[Floats], tile: Tile) -> Floats:
    """Planes over a frame's cells, at the nodes of a tile's core."""
    return _resampled(cells, fields, np.linalg.inv(tile.from_reference), tile.shape)[:, *tile.core]


def on_cells(cells: FrameCells, field: Floats, other: FrameCells) -> Floats:
    """One such plane, at the cells of another frame."""
    return _resampled(cells, [field], _to_reference(other), other.shape)[0]


def _to_reference(cells: FrameCells) -> Matrix:
    return cells.view.to_reference @ translation(*cells.corner[::-1]) @ zoom(2)


def _runs(places: Array, reach: float, halo: int, whole: slice) -> list[slice]:
    """The spans of `whole` within reach of these places. They are joined where their halos would meet."""
    places = np.sort(places)
    runs = np.split(places, 1 + np.flatnonzero(np.diff(places) > 2 * (reach + halo))) if places.size else []
    spans = [slice(max(int(run[0] - reach), whole.start), min(int(run[-1] + reach) + 1, whole.stop)) for run in runs]
    return [span for span in spans if span.stop > span.start]


def _resampled(cells: FrameCells, fields: Sequence[Floats], to_reference: Matrix, shape: tuple[int, ...]) -> Floats:
    view, (top, left), (height, width) = cells.view, cells.corner, cells.shape
    x, y = positions(np.linalg.solve(view.to_reference, to_reference), (shape[0], shape[1]))
    if view.flow is not None:
        x, y = (x, y) - field_at(view.flow, view.shape, x, y)
    inside = np.clip((x - left - 0.5) / 2, 0, width - 1), np.clip((y - top - 0.5) / 2, 0, height - 1)
    return field_at(np.array(fields), (height, width), *inside)
