"""The registered, weighted mean, with no deconvolution and no prior. Samples far from a first mean count less."""

from __future__ import annotations

from srcore.compute.arrays import Floats
from srcore.engine.engine import Engine
from srcore.engine.workspace import Workspace
from srcore.methods.base import Method
from srcore.model.geometry import Tile
from srcore.model.problem import Problem


class Stack(Method):
    oversamples, models_smear, stage = True, True, "fuse"  # a smear is left as it is

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        self._engine = Engine(problem.without_smear())

    def solve_tile(self, tile: Tile) -> Floats:
        (work := Workspace(self._engine, tile)).accumulate()
        work.average(closely=True)
        if len(self.problem.views) > 2 and self.problem.noise.luma:  # of two, neither is the outlier
            work.reweigh(of_mean=True)
            work.average(closely=True)
        return work.picture
