"""Robust maximum a posteriori reconstruction, in turn with registration. It minimises, over the picture and the warps,

    Σ_k Σ_samples w rho(y_k - S_k W_k H_k x) + λ Σ_nodes (φ(e₁) + φ(e₂))

rho is the robust loss of `reconstruct.robust`. e₁ and e₂ are the eigenvalues of the picture's structure tensor, φ is
the penalty of `priors.structure_tensor`, and λ follows the noise and the residuals, as `priors.regularisation` says.
"""

from __future__ import annotations

from dataclasses import replace

from srcore.compute.arrays import Floats
from srcore.estimate.lens import estimate_lens, shows_lens
from srcore.estimate.psf import with_model_error
from srcore.methods.base import Method
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.model.psf import Psf
from srcore.reconstruct.alternation.global_motion import alternate
from srcore.reconstruct.alternation.local_flow import refine_flows
from srcore.reconstruct.map_solver import MapSolver


class Auto(Method):
    oversamples = models_smear = True

    def refine(self, problem: Problem) -> Problem:
        if len(problem.views) == 1:
            return problem
        movable, tracker = self.inputs.movable, self.inputs.tracker
        with tracker.stage("alternate"):
            problem = refine_flows(problem, movable, tracker)
            if self.inputs.blur_is_estimated and shows_lens(problem):
                problem = self._with_lens(problem)
            found = alternate(problem, movable, tracker)
            self.details["rounds"] = found.rounds
            psf = with_model_error(problem.psf, found.model_error) if self.inputs.blur_is_estimated else problem.psf
            if psf != problem.psf:
                found = alternate(replace(_with_shared_psf(found.problem, psf), noise=problem.noise), movable, tracker)
                self.details["rounds"] += found.rounds
        return found.problem

    def _with_lens(self, problem: Problem) -> Problem:
        if psf := estimate_lens(problem, lambda fine: MapSolver(fine).first_luma):
            return _with_shared_psf(problem, psf)
        message = (
            "Nothing in the frames is sharp, so the lens's blur could not be measured, and is far more than was undone"
            " unless the scene is blank. Check the focus."
        )
        self.warnings.append(("nothing-sharp", message))
        return problem

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        self._solver = MapSolver(problem)

    def solve_tile(self, tile: Tile) -> Floats:
        return self._solver(tile)


def _with_shared_psf(problem: Problem, psf: Psf) -> Problem:
    """Each group keeps the variance that it has more than the first."""
    excess = ((group, group.psf.blur**2 - problem.psf.blur**2) for group in problem.groups)
    return replace(problem, groups=tuple(replace(group, psf=psf.defocused(variance)) for group, variance in excess))
