"""What the methods of the literature share: each turns the observations of a tile into its luma.

The colour is the registered mean of the frames, as Irani and Peleg (1991) propose.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace

from srcore.compute.arrays import Floats
from srcore.compute.caching import cached
from srcore.engine.engine import Engine
from srcore.engine.tiling import Footprint
from srcore.engine.workspace import Workspace
from srcore.methods.base import Method
from srcore.methods.parts.luma import LumaObservations
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.tuning import estimate as estimate_tuning
from srcore.tuning import literature as tuning


class LumaMethod(Method):
    deconvolves = True
    adds_residual_blur = True  # that of the PSF, which hides the artefacts of ISP-processed frames

    def prepare(self, problem: Problem) -> None:
        """Sets `noise`: the sigma, in codes, of the frames' noise and the model's error together."""
        super().prepare(problem)
        measured, self.scale = problem.noise.luma, problem.grid.scale
        processed = min(problem.psf.residual_blur / estimate_tuning.ISP_RESIDUAL_BLUR, 1) ** 2
        model_error = tuning.MODEL_ERROR + tuning.ISP_MODEL_ERROR * processed
        self.noise = math.hypot(measured, model_error) if measured else tuning.NOISE_OF_EXACT_FRAMES

    @cached
    def _engine(self) -> Engine:
        return Engine(self.problem)

    def reach(self) -> int:
        """In px, how much further a tile's border disturbs it than it does `auto`."""
        return tuning.REACH

    def regularisation(self, typical: float) -> float:
        """λ: the option, or the noise's variance over that of the penalised quantity, which is `typical` at scale 2."""
        return self.option("smoothing", (self.noise / typical) ** 2 * self.scale / 2)

    def footprint(self) -> Footprint:
        """These methods hold every frame's part of a tile."""
        least = super().footprint()
        held = tuning.PLANES_PER_FRAME * len(self.inputs.frames) + tuning.PLANES_PER_ALIAS * self.scale**2
        return Footprint(least.halo + 2 * math.ceil(self.reach() * self.scale / 2), least.planes + held)

    def solve_tile(self, tile: Tile) -> Floats:
        observed = self.observe(tile)
        radiance = observed.radiance(self.solve(observed))
        return self.with_residual_blur(radiance) if self.deconvolves and self.adds_residual_blur else radiance

    @abstractmethod
    def solve(self, observed: LumaObservations) -> Floats:
        """The luma, in codes, of the tile's shape."""

    def observe(self, tile: Tile) -> LumaObservations:
        return LumaObservations(Workspace(self._engine, tile), linearised=self.deconvolves)

    def without_lens(self) -> None:
        """For a method whose model knows only the pixel's aperture."""
        groups = tuple(replace(group, psf=replace(group.psf, blur=0.0, lens=None)) for group in self.problem.groups)
        self.problem = replace(self.problem, groups=groups)
