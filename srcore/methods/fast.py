"""Shift-and-add, then one deconvolution of the luminance (after Elad and Hel-Or)."""

from __future__ import annotations

from srcore.engine.schedule import on_sufficient_grid, sketch
from srcore.engine.workspace import Workspace
from srcore.methods.parts.engine_method import EngineMethod
from srcore.model.problem import Problem
from srcore.tuning import engine as tuning


class Fast(EngineMethod):
    stage = "fuse"

    def refine(self, problem: Problem) -> Problem:
        with self.inputs.tracker.stage("measure"):
            return on_sufficient_grid(self.with_lens(problem), tuning.FAST_THRIFT)

    def solve(self, work: Workspace) -> None:
        work.accumulate()
        sketch(work)
