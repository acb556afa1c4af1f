"""Refines each frame's local flow against the estimate, which is free of the reference's aliasing and noise.

Unlike the motion of a whole frame, it cannot be told from a few patches, so each round fuses every tile.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.progress import Tracker
from srcore.compute.threads import as_finished, parallel
from srcore.model.channels import to_channels
from srcore.model.geometry import Grid, Tile
from srcore.model.problem import Problem
from srcore.model.view import View
from srcore.reconstruct.alternation.residuals import residuals
from srcore.reconstruct.data_term import as_splines
from srcore.reconstruct.fusion.shift_add import TileFusion
from srcore.reconstruct.robust import ACROSS, RobustResiduals
from srcore.reconstruct.tiling import fit_tiles, fusion_footprint
from srcore.register.local_flow.cells import CellEquations, Cells, lattice_for, rectangle_sums
from srcore.register.local_flow.fit import fit_flow
from srcore.tuning import alternation as tuning


def refine_flows(problem: Problem, movable: Sequence[bool], tracker: Tracker) -> Problem:
    free = [view.flow is not None and may for view, may in zip(problem.views, movable, strict=True)]
    if not any(free):
        return problem
    if tuning.FLOW_IN_ALL * sum(free) > len(free):
        free = list(movable)
    grid = problem.grid
    problem = replace(problem, grid=Grid.at_scale(grid.frame_shape, min(grid.scale, tuning.FLOW_SCALE)))
    samples = sum(view.shape[0] * view.shape[1] for view in problem.views)
    for _ in range(int(np.clip(tuning.MOST_FLOW_SAMPLES / samples, 1, tuning.MOST_FLOW_ROUNDS))):
        evidence = _cell_equations(problem, free, tracker)
        moved = dict(zip(evidence, parallel(lambda job: _moved(*job), evidence.values()), strict=True))
        problem = replace(problem, views=tuple(moved[k][0] if k in moved else v for k, v in enumerate(problem.views)))
        if np.mean([move for _, move in moved.values()]) < tuning.SETTLED_FLOW:
            break
    return replace(problem, grid=grid)


def _cell_equations(problem: Problem, free: Sequence[bool], tracker: Tracker) -> dict[int, tuple[View, CellEquations]]:
    fusion, views = TileFusion(problem), {k: view for k, view in enumerate(problem.views) if free[k]}
    totals = {k: Cells(lattice_for(v.shape) if v.flow is None else v.flow.shape[1:], v.shape) for k, v in views.items()}

    def sums_on(tile: Tile) -> list[tuple[int, tuple[slice, slice], Floats]]:
        equations = problem.accumulate(tile).equations()
        planes = fusion.blurred(equations, tile)
        luma, channels = as_splines(planes[:1]), as_splines(to_channels(planes)) if problem.has_mosaic else planes
        splines = {n: channels if problem.groups[n].kind == "mosaic" else luma for n in equations}
        estimate = RobustResiduals(splines, problem.noise.luma, problem.grid.scale)
        return [
            (k, *rectangle_sums(totals[k], samples.corner, found[ACROSS:]))
            for k, view in views.items()
            for samples, found in residuals(view, tile, estimate)
        ]

    tiles, threads = fit_tiles(problem, fusion_footprint(problem))
    for found in tracker.counted(as_finished(sums_on, tiles, threads), len(tiles)):
        for k, window, sums in found:
            totals[k].sums[window] += sums
    return {
        k: (view, totals[k].equations(problem.noise.luma, tuning.RESIDUAL_CORRELATION)) for k, view in views.items()
    }


def _moved(view: View, evidence: CellEquations) -> tuple[View, float]:
    before = np.zeros((2, *evidence.hessian.shape[1:]), np.float32) if view.flow is None else view.flow
    flow = before + np.clip(fit_flow(evidence, before) - before, -tuning.LONGEST_FLOW_STEP, tuning.LONGEST_FLOW_STEP)
    return replace(view, flow=flow), float(np.median(np.hypot(*(flow - before))))
