"""Robust maximum a posteriori reconstruction, in turn with registration. It minimises, over the picture and the warps,

    Σ_k Σ_samples w rho(y_k - S_k W_k H_k x) + λ Σ_nodes (φ(e₁) + φ(e₂))

rho is the robust loss of `reconstruct.robust`. e₁ and e₂ are the eigenvalues of the picture's structure tensor, φ is
the penalty of `priors.structure_tensor`, and λ follows the noise and the residuals, as `priors.regularisation` says.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from srcore.compute.arrays import Floats
from srcore.estimate.psf import with_model_error
from srcore.methods.base import Method
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.reconstruct.alternation.global_motion import alternate
from srcore.reconstruct.alternation.local_flow import refine_flows
from srcore.reconstruct.lens_trial import after_trial
from srcore.reconstruct.map_solver import MapSolver


class Auto(Method):
    oversamples = models_smear = reads_lens = validated = True

    def refine(self, problem: Problem) -> Problem:
        if len(problem.views) == 1:
            return self.with_lens(problem, _first_luma)
        movable, tracker = self.inputs.movable, self.inputs.tracker
        with tracker.stage("alternate"):
            problem = refine_flows(problem, movable, tracker)
            problem = self.with_lens(problem, _first_luma)
            found = alternate(problem, movable, tracker)
            self.details["rounds"] = found.rounds
            psf = with_model_error(problem.psf, found.model_error) if self.inputs.blur_is_estimated else problem.psf
            if psf != problem.psf:
                found = alternate(replace(found.problem.with_shared_psf(psf), noise=problem.noise), movable, tracker)
                self.details["rounds"] += found.rounds
        return found.problem

    def chosen_lens(self, calibrated: Problem, own: Problem) -> Problem:
        return after_trial(calibrated, own)

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        self._solver = MapSolver(problem)

    def solve_tile(self, tile: Tile) -> Floats:
        return self._solver(tile)


def _first_luma(problem: Problem) -> Callable[[Tile], Floats]:
    return MapSolver(problem).first_luma
