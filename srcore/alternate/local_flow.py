"""Refines each frame's local flow against the estimate, which is free of the reference's aliasing and noise.

Unlike the motion of a whole frame, it cannot be told from a few patches, so each round fuses every tile.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.progress import Tracker
from srcore.compute.threads import as_finished, parallel
from srcore.engine.engine import Engine
from srcore.engine.tiling import Footprint, fit_tiles
from srcore.engine.workspace import Workspace
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.model.view import View
from srcore.register.local_flow.cells import TERMS, CellEquations, lattice_for
from srcore.register.local_flow.fit import fit_flow
from srcore.tuning import alternation as tuning
from srcore.tuning import model as model_tuning


def refine_flows(problem: Problem, movable: Sequence[bool], tracker: Tracker) -> Problem:
    free = [view.flow is not None and may for view, may in zip(problem.views, movable, strict=True)]
    if not any(free):
        return problem
    if tuning.FLOW_IN_ALL * sum(free) > len(free):
        free = list(movable)
    grid = problem.grid
    problem = problem.at_scale(min(grid.scale, model_tuning.LEAST_SCALE))
    samples = sum(view.shape[0] * view.shape[1] for view in problem.views)
    for _ in range(int(np.clip(tuning.MOST_FLOW_SAMPLES / samples, 1, tuning.MOST_FLOW_ROUNDS))):
        evidence = _cell_equations(problem, free, tracker)
        moved = dict(zip(evidence, parallel(lambda job: _moved(*job), evidence.values()), strict=True))
        problem = replace(problem, views=tuple(moved[k][0] if k in moved else v for k, v in enumerate(problem.views)))
        if np.mean([move for _, move in moved.values()]) < tuning.SETTLED_FLOW:
            break
    return replace(problem, grid=grid)


def _cell_equations(problem: Problem, free: Sequence[bool], tracker: Tracker) -> dict[int, tuple[View, CellEquations]]:
    engine = Engine(problem.without_smear())  # the mean is as smeared as the frames are
    lattices = np.array(
        [lattice_for(view.shape) if view.flow is None else view.flow.shape[1:] for view in problem.views]
    )
    totals = {k: np.zeros((*lattice, TERMS), np.float32) for k, lattice in enumerate(lattices) if free[k]}

    def evidence_on(tile: Tile) -> tuple[Array, Floats]:
        (work := Workspace(engine, tile)).accumulate()
        work.average(closely=True)  # what a mean smooths away would pass for motion
        return work.evidence(work.splines(of_mean=True), lattices, robust=True)

    tiles, threads = fit_tiles(problem, Footprint.of_engine(problem))
    for corners, sums in tracker.counted(as_finished(evidence_on, tiles, threads), len(tiles)):
        for k, total in totals.items():
            part = total[corners[k, 0] :, corners[k, 1] :][: sums.shape[1], : sums.shape[2]]
            part += sums[k, : part.shape[0], : part.shape[1], :TERMS]
    terms = problem.noise.luma, tuning.RESIDUAL_CORRELATION
    return {k: (problem.views[k], CellEquations.from_cells(total, *terms)) for k, total in totals.items()}


def _moved(view: View, evidence: CellEquations) -> tuple[View, float]:
    before = np.zeros((2, *evidence.hessian.shape[1:]), np.float32) if view.flow is None else view.flow
    flow = before + np.clip(fit_flow(evidence, before) - before, -tuning.LONGEST_FLOW_STEP, tuning.LONGEST_FLOW_STEP)
    return replace(view, flow=flow), float(np.median(np.hypot(*(flow - before))))
