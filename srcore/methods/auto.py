"""Robust maximum a posteriori reconstruction, in turn with registration. It minimises, over the picture and the warps,

    Σ_k Σ_samples w rho(y_k - S_k W_k H_k x) + R(x)

rho is the robust loss of `engine.sampling`, and R the prior of `engine.prior`, which follows the noise and the
residuals.
"""

from __future__ import annotations

from dataclasses import replace

from srcore.alternate.global_motion import alternate
from srcore.alternate.local_flow import refine_flows
from srcore.engine.schedule import on_sufficient_grid, solve
from srcore.engine.workspace import Workspace
from srcore.methods.parts.engine_method import EngineMethod
from srcore.model.problem import Problem


class Auto(EngineMethod):
    models_smear = True

    def refine(self, problem: Problem) -> Problem:
        if len(problem.views) == 1:
            return on_sufficient_grid(self.with_lens(problem))
        movable, tracker, finest = self.inputs.movable, self.inputs.tracker, problem.grid
        with tracker.stage("alternate"):
            problem = on_sufficient_grid(self.with_lens(refine_flows(problem, movable, tracker)))
            problem, self.details["rounds"] = alternate(problem, movable, tracker)
        return on_sufficient_grid(replace(problem, grid=finest))

    def solve(self, work: Workspace) -> None:
        solve(work)
