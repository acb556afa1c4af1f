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
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.caching import cached
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.model.view import View, luma_and_colour
from srcore.tuning import validate as tuning
from srcore.validate.cells import FrameCells, Prediction
from srcore.validate.consistency import Consistency
from srcore.validate.regions import core_within, on_cells, on_core, parts_around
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
        prediction = Prediction(self._problem, tile, planes)
        if (found := _consistency(prediction, self._problem.views[0])) and _is_in_doubt(found):
            detail = _clear(found.detail) * self._exact
            detail *= self._fails_another(prediction, found.cells) if detail.sum() > tuning.FEWEST_FAILED_CELLS else 0
            doubt = np.maximum(found.tone, np.maximum(detail, _clear(found.invention)))
            for part in parts_around(self._problem, found.cells, doubt > tuning.NEGLIGIBLE_DOUBT, tile):
                self._mend(planes[:, *core_within(part, tile)], part, found, detail)
        self.verdict.spent(solved - start, time.thread_time() - solved)
        return planes

    def _mend(self, own: Floats, part: Tile, found: Consistency, detail: Floats) -> None:
        """`own` are the planes on the core of this part, which change in place."""
        fields = _clear(found.tone), detail, _clear(found.invention), *(found.tone * found.residual)
        causes, tones = np.split(on_core(found.cells, fields, part), [3])
        own[: len(tones)] += luma_and_colour(np.moveaxis(tones, 0, 2))
        least = tuning.FEWEST_FAILED_CELLS * (2 * self._problem.grid.scale) ** 2
        causes[2] *= self._overfitted(part) if causes[2].sum() > least else 0
        if (share := causes.max(0)).sum() > least:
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
        if not (found := _consistency(Prediction(self._simpler.problem, tile, planes), self._problem.views[0])):
            return np.ones(tile.shape, np.float32)[tile.core]
        share = np.maximum(_slight(np.maximum(found.tone, found.detail)), _clear(found.invention))
        return on_core(found.cells, [share], tile)[0]

    def _fails_another(self, prediction: Prediction, cells: FrameCells) -> Floats:
        """From 0 to 1 on the reference's cells. If a second frame shows the detail, the reference is the odd one."""
        views = self._problem.views
        if len(views) == 1 or not (found := _consistency(prediction, views[self._witness])):
            return np.ones(cells.shape, np.float32)
        return on_cells(found.cells, np.maximum(_slight(found.detail), found.unseen), cells)

    def _overfitted(self, tile: Tile) -> Floats:
        """On the core, 1 where the method predicts a frame that is left out no better than the average does."""
        if len(self._problem.views) > 1:
            number, solve = self._witness, self._without_witness
            view, simpler = self._problem.views[number], self._simpler
            ours = _consistency(Prediction(self._problem, tile, solve(tile)), view)
            average = simpler.average(tile, simpler.alone(tile), view)
            plain = _consistency(Prediction(simpler.problem, tile, average), view)
            if ours and plain:
                return on_core(ours.cells, [ours.no_better(plain)], tile)[0]
        return np.zeros(tile.shape, np.float32)[tile.core]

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


def _consistency(prediction: Prediction, view: View) -> Consistency | None:
    cells, problem = prediction.compared(view), prediction.problem
    return Consistency(cells, problem.sensor_noise, problem.coding_noise, problem.grid.scale) if cells else None


def _is_in_doubt(found: Consistency) -> bool:
    failure = max(found.detail.max(), found.invention.max())
    return bool(found.tone.max() > tuning.NEGLIGIBLE_DOUBT or failure > tuning.CLEAR_FAILURE[0])


def _clear(share: Floats) -> Floats:
    start, end = tuning.CLEAR_FAILURE
    return np.clip((share - np.float32(start)) / np.float32(end - start), 0, 1)


def _slight(share: Floats) -> Floats:
    """Where the picture has failed, the next check no longer gives the benefit of the doubt."""
    return np.clip(share / np.float32(tuning.CLEAR_FAILURE[0]), 0, 1)
