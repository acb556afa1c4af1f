"""The maximum a posteriori estimate of one tile: x = argmin D(x) + λ R(x).

It only composes three parts. `data_term` or `channel_term` is D, `priors` has λ and R, and `optimiser` steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.model.blur import blur_of
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.model.psf import sharpest
from srcore.model.psf_groups import GroupAccumulators
from srcore.reconstruct.channel_term import ChannelTerm
from srcore.reconstruct.data_term import PlaneTerm
from srcore.reconstruct.fusion import shift_add
from srcore.reconstruct.optimiser.gauss_newton import Quadratic, gauss_newton_step, take_step
from srcore.reconstruct.optimiser.schedule import schedule_for
from srcore.reconstruct.priors.regularisation import Regulariser
from srcore.reconstruct.priors.ringing import limit_ringing, ringing_reach
from srcore.reconstruct.robust import RobustResiduals
from srcore.tuning import solver as tuning

Solved = tuple[Floats, PlaneTerm | ChannelTerm, Regulariser]


class MapSolver:
    """By channel, all planes are solved together. By plane, the luma is solved first and then guides the colour."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._schedule = problem, schedule_for(problem)
        self._fusion = shift_add.TileFusion(problem.with_psf(replace(problem.psf, residual_blur=0.0)))
        self._solve = self._by_channel if problem.needs_channels else self._by_plane

    def __call__(self, tile: Tile) -> Floats:
        """Planes x rows x columns."""
        problem, (planes, data, regulariser) = self._problem, self._solve(tile, None, self._schedule.rounds)
        operator, scale = problem.operator_on(tile), problem.grid.scale
        psf = sharpest([group.psf for group in operator.groups])
        # Under a lens's wings a step never levels out, so ringing is judged under about its core alone.
        core = psf.equivalent_blur * (1 - psf.lens.wings) if psf.lens else psf.blur
        blurred = blur_of(replace(psf, blur=core, lens=None), scale).linearised(planes[0])[0]
        if isinstance(data, PlaneTerm) and len(problem.groups) == 1:
            self._fusion.correct(blurred, data.equations[0], tile)  # or an estimate that rings would excuse itself
        limit_ringing(planes[0], blurred, ringing_reach(psf, scale), float(problem.noise.luma))
        if isinstance(data, PlaneTerm) and len(planes) == 3:
            prior, steps = regulariser.colour(planes), self._schedule.colour_steps
            for n in (1, 2):
                step = gauss_newton_step(planes[n, None], data.of_colour(planes, n), [prior], steps)
                take_step(step, planes[n, None], first_is_luma=False)
        return operator.blurs[0].with_residual_blur(planes)

    def first_luma(self, tile: Tile) -> Floats:
        """After the first rounds alone."""
        return self._solve(tile, None, 0)[0][0]

    def rough(self, tile: Tile, start: Floats | None, rounds: int = 1) -> tuple[Floats, RobustResiduals]:
        """Planes that are good enough to register against, and what compares the frames with them."""
        planes, data, _ = self._solve(tile, start, rounds)
        return planes, data.residuals(planes)

    def _by_plane(self, tile: Tile, start: Floats | None, rounds: int) -> Solved:
        problem, data = self._problem, PlaneTerm(self._problem, tile)
        planes = self._fusion(data.equations, tile) if start is None else start
        regulariser = Regulariser(problem, data.densities.values(), planes)
        np.clip(planes[0], 0, tuning.BRIGHTEST, out=planes[0])
        for _ in range(self._schedule.first_rounds if start is None else 1):
            self._descend(planes[:1], data.linearised(planes), regulariser)
        if len(problem.views) > 1 and rounds:
            regulariser.allow_for(data.reweigh(planes))
        for _ in range(rounds):
            self._descend(planes[:1], data.linearised(planes), regulariser)
        return planes, data, regulariser

    def _by_channel(self, tile: Tile, start: Floats | None, rounds: int) -> Solved:
        problem, sums = self._problem, GroupAccumulators(self._problem.groups, tile.shape, shift_add.ORDER)
        data = ChannelTerm(problem, tile, sums.add if start is None else None)
        planes = self._fusion(sums.equations(), tile) if start is None else start
        regulariser = Regulariser(problem, data.densities.values(), planes)
        del sums
        np.clip(planes[0], 0, tuning.BRIGHTEST, out=planes[0])
        for _ in range(self._schedule.first_rounds if start is None else 1):
            self._descend(planes, data.linearised(planes, robust=False), regulariser)
        for number in range(rounds):
            terms = data.linearised(planes, robust=True)
            if not number:
                regulariser.allow_for(data.variance())
            self._descend(planes, terms, regulariser)
        return planes, data, regulariser

    def _descend(self, planes: Floats, terms: Sequence[Quadratic], regulariser: Regulariser) -> None:
        priors = [regulariser.luma(planes), *([regulariser.colour(planes)] * 2 if len(planes) == 3 else [])]
        step = gauss_newton_step(planes, terms, priors, self._schedule.steps, self._schedule.sharpening)
        take_step(step, planes, first_is_luma=True)
