"""The maximum a posteriori estimate of one tile: x = argmin D(x) + λ R(x).

It only composes the three parts: `data_term` is D, `priors` has λ and R, and `optimiser` takes the steps.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.model.blur import Blur
from srcore.model.geometry import Tile
from srcore.model.mosaic import MosaicNormalEquations
from srcore.model.normal_equations import NormalEquations
from srcore.model.problem import Problem
from srcore.model.psf import sharpest
from srcore.reconstruct.data_term import DataTerm, GroupQuadratic, LumpedQuadratic
from srcore.reconstruct.fusion.shift_add import TileFusion
from srcore.reconstruct.optimiser.gauss_newton import gauss_newton_step, take_step
from srcore.reconstruct.optimiser.schedule import schedule_for
from srcore.reconstruct.priors.regularisation import Regulariser
from srcore.reconstruct.priors.ringing import limit_ringing, ringing_reach
from srcore.reconstruct.robust import RobustResiduals
from srcore.tuning import solver as tuning


class MapSolver:
    """Luma is solved first and then guides the colour. In a mosaic they take turns, or are solved together."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._schedule, scale = problem, schedule_for(problem), problem.grid.scale
        self._fusion = TileFusion(problem.with_psf(replace(problem.psf, residual_blur=0.0)))
        psf = sharpest([group.psf for group in problem.groups])
        self._sharpest = Blur(psf, scale) if len(problem.groups) > 1 else problem.operator.blurs[0]
        self._blur_variance, self._ringing_reach = psf.variance(0) * scale**2, ringing_reach(psf, scale)

    def __call__(self, tile: Tile) -> Floats:
        """Planes x rows x columns."""
        problem, (planes, data, regulariser) = self._problem, self._solve(tile, None, self._schedule.rounds)
        blurred = self._sharpest.linearised(planes[0])[0]
        if isinstance(first := data.equations[0], NormalEquations) and len(problem.groups) == 1:
            self._fusion.correct(blurred, first, tile)  # or an estimate that rings would excuse itself
        limit_ringing(planes[0], blurred, self._ringing_reach, float(problem.noise.luma))
        if len(planes) == 3 and not problem.has_mosaic:
            prior = regulariser.colour(planes)
            for n in (1, 2):
                step = gauss_newton_step(
                    planes[n, None], data.of_colour(planes, n), [prior], self._schedule.colour_steps
                )
                take_step(step, planes[n, None], first_is_luma=False)
        return problem.operator.blurs[0].with_residual_blur(planes)

    def rough(self, tile: Tile, start: Floats | None) -> tuple[Floats, RobustResiduals]:
        """Planes that are good enough to register against, and what compares the frames with them."""
        planes, data, _ = self._solve(tile, start, rounds=1)
        return planes, data.residuals(planes)

    def _solve(self, tile: Tile, start: Floats | None, rounds: int) -> tuple[Floats, DataTerm, Regulariser]:
        problem, data = self._problem, DataTerm(self._problem, tile)
        regulariser = Regulariser(problem, (densities[0] for densities in data.densities.values()))
        planes = self._fusion(data.equations, tile) if start is None else start
        np.clip(planes[0], 0, tuning.BRIGHTEST, out=planes[0])
        for _ in range(self._schedule.first_rounds if start is None else 1):
            self._descend(planes, data, regulariser)
        if len(problem.views) > 1:
            residuals = data.reweigh(planes)
            if not problem.lacks_redundancy:
                regulariser.allow_for(residuals.variance())
        for _ in range(rounds):
            self._descend(planes, data, regulariser)
        return planes, data, regulariser

    def _descend(self, planes: Floats, data: DataTerm, regulariser: Regulariser) -> None:
        terms = data.linearised(planes if self._problem.has_mosaic else planes[:1])
        priors = [regulariser.luma(planes)]
        if self._schedule.jointly:
            priors += [regulariser.colour(planes)] * 2
        elif self._problem.has_mosaic:
            self._colour_turn(planes, terms, regulariser)
            terms = [term.of_luma() for term in terms]
        solved = planes[: len(priors)]
        step = gauss_newton_step(solved, terms, priors, self._schedule.steps, self._blur_variance)
        take_step(step, solved, first_is_luma=True)

    def _colour_turn(self, planes: Floats, terms: list[GroupQuadratic], regulariser: Regulariser) -> None:
        """Block coordinate descent: a step on each colour difference, which the luma's gradient then follows."""
        prior, coloured = regulariser.colour(planes), [term for term in terms if len(term.jacobian.blurs) == 3]
        row_sums = [term.equations.colour_densities() for term in coloured]
        ties = [(term, term.equations.ties()) for term in terms if isinstance(term.equations, MosaicNormalEquations)]
        for n in (1, 2):
            lumped = [
                LumpedQuadratic(term.jacobian.blurs[n], sums[n - 1], term.gradients[n], term.densities[n])
                for term, sums in zip(coloured, row_sums, strict=True)
            ]
            step = gauss_newton_step(planes[n, None], lumped, [prior], self._schedule.colour_steps)
            take_step(step, planes[n, None], first_is_luma=False)
            for term, tie in ties:
                term.gradients[0][:] -= term.jacobian.blurs[n].forward(step[0]) * tie[n - 1]
