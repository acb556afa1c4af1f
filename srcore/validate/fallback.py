"""Checks each tile of a picture, and steps down where it fails.

    the picture  →  less deconvolution  →  a robust average  →  the reference alone

The picture must explain the reference, as `consistency` judges it. Where it holds much more fine detail than the
reference shows, it is solved again with a frame left out, and must predict that frame better than the average does. The
second step must predict the reference when that is left out, and the third must explain it. Each fades into the next
with the share s of its failure, so there is no seam:

    x = (1 - t) x + t x_next        t rises from 0 to 1 over the range CLEAR_FAILURE of s

Before that, a picture whose tones are a little off takes the reference's, and keeps its own detail.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.caching import cached
from srcore.model.field import field_at
from srcore.model.geometry import Tile, project
from srcore.model.problem import Problem
from srcore.model.sampling import positions
from srcore.model.view import View, luma_and_colour
from srcore.tuning import validate as tuning
from srcore.validate.cells import FrameCells, compared
from srcore.validate.consistency import Consistency
from srcore.validate.simpler import SimplerPictures
from srcore.validate.verdict import Verdict

Solver = Callable[[Tile], Floats]


class Fallback:
    """Stands in for a method's `solve_tile`. `solver_for` gives that for a problem with fewer frames.

    A method that merges unlike PSFs is not `exact`, and cannot be held to the detail of any one frame.
    """

    def __init__(
        self, problem: Problem, solve: Solver, solver_for: Callable[[Problem], Solver], *, exact: bool
    ) -> None:
        self._problem, self._solve, self._solver_for, self._exact = problem, solve, solver_for, exact
        self.verdict = Verdict(problem.grid.shape)

    def __call__(self, tile: Tile) -> Floats:
        start = time.thread_time()
        planes = self._solve(tile)
        solved = time.thread_time()
        if found := _consistency(self._problem, self._problem.views[0], tile, planes):
            doubt = np.maximum(found.tone, _clear(np.maximum(found.detail * self._exact, found.invention)))
            for part in self._parts_around(found.cells, doubt > tuning.NEGLIGIBLE_DOUBT, tile):
                self._mend(planes, tile, part, found)
        self.verdict.spent(solved - start, time.thread_time() - solved)
        return planes

    def _mend(self, planes: Floats, tile: Tile, part: Tile, found: Consistency) -> None:
        own = planes[:, *_within(part, tile)]
        fields = found.tone, found.detail * self._exact, found.invention, *(found.tone * found.residual)
        tone, detail, invention, *tones = (field[part.core] for field in _on_nodes(found.cells, fields, part))
        own[: len(tones)] += luma_and_colour(np.dstack(tones))
        causes = _clear(np.array([tone, detail, invention]))
        if causes[1].any():
            causes[1] *= self._fails_another(planes, tile, part)[part.core]
        if causes[2].any():
            causes[2] *= self._overfitted(part)[part.core]
        if (share := causes.max(0)).any():
            simpler, depth = self._stepped_down(part, share)
            own[: len(simpler)] += share * (simpler - own[: len(simpler)])
            self.verdict.record(part, causes, depth)

    def _stepped_down(self, tile: Tile, needed: Floats) -> tuple[Floats, Floats]:
        """The first of the simpler pictures that holds at each node of the core, and its number from 1 to 3."""
        if len(self._problem.views) == 1:
            return self._simpler.alone(tile)[:, *tile.core], np.ones_like(needed)
        judged, planes = self._simpler.less_deconvolved(tile)
        planes, failed = planes[:, *tile.core], self._failure(tile, judged)
        if not (failed * needed).any():
            return planes, np.ones_like(needed)
        alone = self._simpler.alone(tile)
        average = self._simpler.average(tile, alone)
        fails_too = self._failure(tile, average)
        average, alone = average[:, *tile.core], alone[:, *tile.core]
        return planes + failed * (average + fails_too * (alone - average) - planes), 1 + failed * (1 + fails_too)

    def _failure(self, tile: Tile, planes: Floats) -> Floats:
        """On the core, from 0 to 1: how clearly a simpler picture fails to explain the reference."""
        if not (found := _consistency(self._simpler.problem, self._problem.views[0], tile, planes)):
            return np.ones(tile.shape, np.float32)[tile.core]
        share = np.maximum(_slight(np.maximum(found.tone, found.detail)), _clear(found.invention))
        return _on_nodes(found.cells, [share], tile)[0][tile.core]

    def _fails_another(self, planes: Floats, tile: Tile, part: Tile) -> Floats:
        """From 0 to 1. If a second frame shows the picture's detail, the reference is the odd one, such as smeared."""
        views = self._problem.views
        if len(views) == 1 or not (found := _consistency(self._problem, views[self._witness], tile, planes)):
            return np.ones(part.shape, np.float32)
        return _on_nodes(found.cells, [np.maximum(_slight(found.detail), found.unseen)], part)[0]

    def _overfitted(self, tile: Tile) -> Floats:
        """1 where the method predicts a frame that is left out no better than the average does."""
        if len(self._problem.views) > 1:
            number, solve = self._witness, self._without_witness
            view, simpler = self._problem.views[number], self._simpler
            ours = _consistency(self._problem, view, tile, solve(tile))
            plain = _consistency(simpler.problem, view, tile, simpler.average(tile, simpler.alone(tile), number))
            if ours and plain:
                return _on_nodes(ours.cells, [ours.no_better(plain)], tile)[0]
        return np.zeros(tile.shape, np.float32)

    @cached
    def _simpler(self) -> SimplerPictures:
        return SimplerPictures(self._problem)

    @cached
    def _witness(self) -> int:
        """The frame that counts most after the reference, and is the least smeared."""
        merits = [v.weight * v.confidence[::4, ::4].mean() / (1 + math.hypot(*v.smear)) for v in self._problem.views]
        return 1 + int(np.argmax(merits[1:]))

    @cached
    def _without_witness(self) -> Solver:
        views = tuple(view for number, view in enumerate(self._problem.views) if number != self._witness)
        return self._solver_for(replace(self._problem, views=views))

    def _parts_around(self, cells: FrameCells, doubtful: Array, tile: Tile) -> Iterator[Tile]:
        """Small tiles within this one's core, which do not overlap, and hold all of the doubtful cells."""
        rows, columns = np.nonzero(doubtful)
        pixels = 2 * np.column_stack([columns, rows]) + cells.corner[::-1] + 0.5
        nodes = project(tile.from_reference @ cells.view.to_reference, pixels) - tile.halo
        reach = 2 * self._problem.grid.scale * max(self._problem.psf.pitch)
        for across in _runs(nodes[:, 0], reach, tile.halo, tile.columns):
            x = nodes[:, 0] + tile.columns.start
            for down in _runs(
                nodes[(x > across.start - reach) & (x < across.stop + reach), 1], reach, tile.halo, tile.rows
            ):
                yield self._problem.grid.tile(down, across, tile.halo)


def _runs(places: Array, reach: float, halo: int, whole: slice) -> list[slice]:
    """The spans of `whole` within reach of these places in it. They are joined where their halos would meet."""
    places = np.sort(places) + whole.start
    runs = np.split(places, 1 + np.flatnonzero(np.diff(places) > 2 * (reach + halo))) if places.size else []
    spans = [slice(max(int(run[0] - reach), whole.start), min(int(run[-1] + reach) + 1, whole.stop)) for run in runs]
    return [span for span in spans if span.stop > span.start]


def _consistency(problem: Problem, view: View, tile: Tile, planes: Floats) -> Consistency | None:
    cells = compared(problem, view, tile, planes)
    return Consistency(cells, problem.sensor_noise, problem.coding_noise) if cells else None


def _clear(share: Floats) -> Floats:
    start, end = tuning.CLEAR_FAILURE
    return np.clip((share - np.float32(start)) / np.float32(end - start), 0, 1)


def _slight(share: Floats) -> Floats:
    """Where the picture has failed, the next check no longer gives the benefit of the doubt."""
    return np.clip(share / np.float32(tuning.CLEAR_FAILURE[0]), 0, 1)


def _within(part: Tile, tile: Tile) -> tuple[slice, slice]:
    """The core of a part, in the planes of its tile."""
    top, left = tile.rows.start - tile.halo, tile.columns.start - tile.halo
    return slice(part.rows.start - top, part.rows.stop - top), slice(
        part.columns.start - left, part.columns.stop - left
    )


def _on_nodes(cells: FrameCells, fields: Sequence[Floats], tile: Tile) -> Floats:
    view, (top, left), (height, width) = cells.view, cells.corner, cells.weight.shape
    x, y = positions(np.linalg.inv(tile.from_reference @ view.to_reference), tile.shape)
    if view.flow is not None:
        x, y = (x, y) - field_at(view.flow, view.shape, x, y)
    inside = np.clip((x - left - 0.5) / 2, 0, width - 1), np.clip((y - top - 0.5) / 2, 0, height - 1)
    return field_at(np.array(fields), (height, width), *inside)
