"""Shift-and-add fusion, then one pass of Wiener deconvolution (Elad and Hel-Or)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from srcore.compute.arrays import Floats
from srcore.methods.base import Method
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.model.psf_groups import GroupAccumulators
from srcore.reconstruct.fusion.shift_add import TileFusion
from srcore.reconstruct.map_solver import MapSolver
from srcore.reconstruct.priors.ground import smooth_ground
from srcore.reconstruct.tiling import Footprint, fusion_footprint


class Fast(Method):
    oversamples, reads_lens, validated, stage = True, True, True, "fuse"

    def refine(self, problem: Problem) -> Problem:
        """It has one filter for the whole picture, and takes the lens as it is in the middle."""
        with self.inputs.tracker.stage("measure"):
            problem = self.with_lens(problem, _fused_luma)
        if problem.psf.lens and problem.lens_variation:
            return problem.with_shared_psf(replace(problem.psf, lens=problem.psf.lens.in_the_middle()))
        return problem

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        self._fusion = TileFusion(problem)
        # One frame leaves nothing to add, and without a prior its sharpening and noise would only be enlarged.
        self._solver = MapSolver(problem) if len(problem.views) == 1 and problem.psf.residual_blur else None

    def footprint(self) -> Footprint:
        return super().footprint() if self._solver else fusion_footprint(self.problem)

    def solve_tile(self, tile: Tile) -> Floats:
        return self._solver(tile) if self._solver else self.fuse(self.problem.accumulate(tile), tile)

    def fuse(self, sums: GroupAccumulators, tile: Tile) -> Floats:
        problem, planes = self.problem, self._fusion(sums.equations(), tile)
        smooth_ground(planes[0], problem.grid.scale, problem.sensor_noise, problem.effective_frames)
        return planes


def _fused_luma(problem: Problem) -> Callable[[Tile], Floats]:
    fusion = TileFusion(problem)
    return lambda tile: fusion(problem.accumulate(tile).equations(), tile)[0]
