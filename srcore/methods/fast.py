"""Shift-and-add fusion, then one pass of Wiener deconvolution (Elad and Hel-Or)."""

from __future__ import annotations

from srcore.compute.arrays import Floats
from srcore.methods.base import Method
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.reconstruct.fusion.shift_add import ORDER, TileFusion
from srcore.reconstruct.tiling import Footprint, fusion_footprint


class Fast(Method):
    oversamples, stage = True, "fuse"

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        self._fusion = TileFusion(problem)

    def footprint(self) -> Footprint:
        return fusion_footprint(self.problem)

    def solve_tile(self, tile: Tile) -> Floats:
        return self._fusion(self.problem.accumulate(tile, ORDER).equations(), tile)
