"""What the methods of the literature share: each turns the observations of a tile into its luma.

The colour is the registered mean of the frames, as Irani and Peleg (1991) propose.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace

from srcore.compute.arrays import Floats
from srcore.methods.base import Method
from srcore.methods.parts.luma import LumaObservations
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.reconstruct.fusion.shift_add import TileFusion, isp_share
from srcore.reconstruct.tiling import Footprint

_MODEL_ERROR, _ISP_ERROR = 0.004, 0.01  # in codes; they remain however clean the frames are
_PLANES_FOR_A_FRAME, _PLANES_FOR_AN_ALIAS = 9, 16


class LumaMethod(Method):
    reach = 2  # input pixels, by which a tile's border disturbs it further than it does `auto`
    undoes_blur = True
    leaves_softness = True  # that which the problem asks for, where the camera has reworked its frames

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        own, self.scale = problem.noise.luma, problem.grid.scale
        self.noise = math.hypot(own, _MODEL_ERROR + _ISP_ERROR * isp_share(problem.psf)) if own else 1e-4
        self._fusion, self._blur = TileFusion(problem), problem.operator.blurs[0]

    def footprint(self) -> Footprint:
        """These methods hold every frame's part of a tile."""
        least = super().footprint()
        held = _PLANES_FOR_A_FRAME * len(self.request.frames) + _PLANES_FOR_AN_ALIAS * self.scale**2
        return Footprint(least.halo + 2 * math.ceil(self.reach * self.scale / 2), least.planes + held)

    def solve_tile(self, tile: Tile) -> Floats:
        seen = self.observe(tile)
        luma = self.solve(seen)[None]
        seen.mean[:1] = self._blur.with_residual_blur(luma) if self.undoes_blur and self.leaves_softness else luma
        return seen.mean

    @abstractmethod
    def solve(self, seen: LumaObservations) -> Floats: ...

    def observe(self, tile: Tile) -> LumaObservations:
        return LumaObservations(self.problem, tile, self._fusion, linearised=self.undoes_blur)

    def without_lens(self) -> None:
        """For a method whose model knows only the pixel's aperture."""
        groups = tuple(replace(group, psf=replace(group.psf, blur=0.0)) for group in self.problem.groups)
        self.problem = replace(self.problem, groups=groups)
