"""The work follows the problem: how fine the solver's grid is, and which steps it takes there."""

from __future__ import annotations

import math

import numpy as np

from srcore.engine.workspace import Workspace
from srcore.model.problem import Problem
from srcore.tuning import engine as tuning

_FREQUENCIES = np.linspace(0, 2, 101)  # exact: cycles per px, up to what the largest scale can hold


def on_sufficient_grid(problem: Problem, thrift: float = 1.0) -> Problem:
    """Return the problem on a grid that is no finer than its own, and just holds what the frames can tell.

    That follows from the last frequency which the sharpest PSF passes well above the noise of the mean. With `thrift`,
    the grid is so many times coarser still.
    """
    noise = problem.noise.luma / math.sqrt(problem.effective_frames)
    if not noise:
        return problem
    passed = np.max(
        [
            abs(group.psf.optics(*axes) * group.psf.aperture(_FREQUENCIES, axis))
            for group in problem.groups
            for axis, axes in enumerate([(_FREQUENCIES, 0 * _FREQUENCIES), (0 * _FREQUENCIES, _FREQUENCIES)])
        ],
        axis=0,
    )
    last = _FREQUENCIES[np.flatnonzero(passed >= min(tuning.FAINTEST_MTF + tuning.MTF_FOR_NOISE * noise, 1 / 2))[-1]]
    scale = max(tuning.NODES_PER_CYCLE * last / thrift, tuning.COARSEST_GRID)
    return problem.at_scale(scale) if scale < tuning.WORTH_RESAMPLING * problem.grid.scale else problem


def sketch(work: Workspace) -> None:
    """From the sums to a picture whose luminance is deconvolved, and whose colour is the mean's."""
    work.average()
    if not work.engine.problem.is_exact:
        work.prepare_prior()
        work.step_luminance(round(tuning.ITERATIONS * work.engine.difficulty), from_mean=True)


def solve(work: Workspace, *, roughly: bool = False) -> None:
    """From the frames to the most probable picture or, `roughly`, to one that serves to register and to read the lens.

    After a step of all channels the luminance takes a last one, on exact residuals if much was left to do. A mosaic
    then needs it of all channels, and so do outliers, smear, and lenses that are unlike or measured.
    """
    problem, difficulty = work.engine.problem, work.engine.difficulty
    work.accumulate()
    sketch(work)
    if problem.is_exact:
        return
    if problem.has_smear:
        work.reweigh()
    gain = work.step(round(tuning.ITERATIONS * difficulty))
    # The sums cannot stand for frames with unlike smears, and unlike PSFs leave some detail to a few frames.
    is_slow = problem.has_smear or len(problem.groups) > 1
    if roughly and not is_slow:
        return
    if is_unsettled := is_slow or gain > tuning.UNSETTLED_GAIN:
        work.reweigh()
    # A measured lens is known up to frequencies that it hardly passes, and those converge last.
    needs_all = len(problem.groups) > 1 or problem.psf.is_measured
    iterations = round(tuning.LATER_ITERATIONS * difficulty)
    if not (work.allow_for_misfit() or is_slow or needs_all or (is_unsettled and problem.has_mosaic)):
        work.step_luminance(iterations)
        return
    for step in range(tuning.MOST_STEPS):
        if step or not is_unsettled:
            work.reweigh()
        if work.step(iterations) < tuning.UNSETTLED_GAIN and not needs_all:
            break
