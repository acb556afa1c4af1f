"""The maximum a posteriori estimate of one tile: x = argmin D(x) + λ R(x).

It only composes three parts. `data_term` or `smear_term` is D, `priors` has λ and R, and `optimiser` steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.model.blur import blur_of
from srcore.model.geometry import Tile
from srcore.model.lens import LensModel
from srcore.model.problem import Problem
from srcore.model.psf import Psf, sharpest
from srcore.reconstruct.data_term import DataTerm
from srcore.reconstruct.fusion import shift_add
from srcore.reconstruct.optimiser.gauss_newton import GaussNewton, Quadratic
from srcore.reconstruct.optimiser.schedule import schedule_for
from srcore.reconstruct.priors.regularisation import Regulariser
from srcore.reconstruct.priors.ringing import limit_ringing, ringing_reach
from srcore.reconstruct.robust import RobustResiduals
from srcore.reconstruct.smear_term import SmearTerm
from srcore.tuning import solver as tuning


class MapSolver:
    """By channel, all planes are solved together. Otherwise the luma is solved first, and then guides the colour."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._schedule = problem, schedule_for(problem)
        self._fusion = shift_add.TileFusion(problem.with_psf(replace(problem.psf, residual_blur=0.0)))
        self._term = SmearTerm if problem.has_smear else DataTerm
        self._solved = 3 if problem.needs_channels else 1

    def __call__(self, tile: Tile) -> Floats:
        """Planes x rows x columns."""
        problem, (planes, data, regulariser) = self._problem, self._solve(tile, None, self._schedule.later)
        operator = problem.operator_on(tile)
        # The bound guards against a PSF that is guessed too wide. Under a known one it only clips fine detail.
        if not problem.knows_psf:
            self._limit_ringing(planes[0], sharpest([group.psf for group in operator.groups]), data)
        if self._solved < len(planes) and isinstance(data, DataTerm):
            terms, prior = data.of_colour(planes[1:]), regulariser.colour(planes)
            GaussNewton(planes[1:], None, self._schedule.least_gain).step(terms, [prior], self._schedule.colour_steps)
        return operator.blurs[0].with_residual_blur(planes)

    def first_luma(self, tile: Tile) -> Floats:
        """After the first rounds alone."""
        return self._solve(tile, None, ())[0][0]

    def residual_variance(self, tile: Tile) -> float:
        """Likewise, and without the rim, which is held still."""
        planes, data, _ = self._solve(tile, None, ())
        rim = tuning.UNSETTLED_RIM
        return float(data.reweigh(planes)[1][rim:-rim, rim:-rim].mean()) + 1e-12

    def rough(self, tile: Tile, start: Floats | None) -> tuple[Floats, RobustResiduals]:
        """Planes that are good enough to register against, and what compares the frames with them."""
        planes, data, _ = self._solve(tile, start, self._schedule.later[:1])
        return planes, data.residuals(planes)

    def _limit_ringing(self, luma: Floats, psf: Psf, data: DataTerm | SmearTerm) -> None:
        problem, scale = self._problem, self._problem.grid.scale
        # Under a lens's wings a step never levels out, so ringing is judged under about its core alone.
        core = psf.equivalent_blur * (1 - psf.lens.wings if isinstance(psf.lens, LensModel) else 1)
        blurred = blur_of(replace(psf, blur=core, lens=None), scale).of_luma(luma)
        if self._solved == len(problem.groups) == 1 and isinstance(data, DataTerm):
            data.correct(blurred, self._fusion)  # or an estimate that rings would excuse itself
        limit_ringing(luma, blurred, ringing_reach(psf, scale), float(problem.noise.luma))

    def _solve(
        self, tile: Tile, start: Floats | None, later: Sequence[int]
    ) -> tuple[Floats, DataTerm | SmearTerm, Regulariser]:
        problem, schedule, data = self._problem, self._schedule, self._term(self._problem, tile)
        planes = self._fusion(data.equations, tile) if start is None else start
        regulariser = Regulariser(problem, data.densities, planes)
        np.clip(planes[0], 0, tuning.BRIGHTEST, out=planes[0])
        optimiser = GaussNewton(solved := planes[: self._solved], schedule.sharpening, schedule.least_gain)

        def descend(terms: Sequence[Quadratic], steps: int) -> float:
            priors = [regulariser.luma(planes), *([regulariser.colour(planes)] if len(solved) == 3 else [])]
            return optimiser.step(terms, priors, steps)

        first = [descend(data.linearised(planes), steps) for steps in schedule.first if start is None]
        if later:
            terms, variance = data.reweigh(planes)
            regulariser.allow_for(variance)
            gain = descend(terms, later[0])
            for steps in later[1:]:
                if gain > tuning.LEAST_STEP_GAIN * schedule.least_gain:
                    gain = descend(data.linearised(planes), steps)
            if first and gain > max(first[0] / 2, tuning.UNSETTLED_GAIN * problem.noise.luma**2):
                descend(data.reweigh(planes)[0], later[-1])
        return planes, data, regulariser
