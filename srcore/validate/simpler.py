"""The simpler pictures that a failing one steps down to. None of them undoes more than a sharp lens's blur."""

from __future__ import annotations

import math
from dataclasses import replace

from srcore.compute.arrays import Floats
from srcore.model.geometry import Tile
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.psf_groups import GroupAccumulators
from srcore.model.view import View
from srcore.reconstruct.fusion.shift_add import TileFusion
from srcore.tuning import validate as tuning
from srcore.validate.cells import Prediction


class SimplerPictures:
    def __init__(self, problem: Problem) -> None:
        excess = max(problem.psf.equivalent_blur**2 - tuning.SAFE_BLUR**2, 0)
        psfs = [
            replace(g.psf, blur=math.sqrt(max(g.psf.equivalent_blur**2 - excess, 0)), lens=None) for g in problem.groups
        ]
        groups = tuple(replace(group, psf=psf) for group, psf in zip(problem.groups, psfs, strict=True))
        noise, apart = (
            Noise.at_least_rounding(problem.noise.luma, problem.noise.colour),
            -(-len(problem.views) // tuning.SIMPLER_FRAMES),
        )
        self.problem = replace(problem, views=problem.views[::apart], groups=groups, noise=noise)
        self._fusion, self._lone_fusion = (
            TileFusion(self.problem),
            TileFusion(replace(self.problem, views=problem.views[:1])),
        )

    def less_deconvolved(self, tile: Tile) -> tuple[Floats, Floats]:
        """Shift-and-add: with the reference left out, and with it."""
        sums = replace(self.problem, views=self.problem.views[1:]).accumulate(tile)
        without = self._fusion(sums.equations(), tile)
        for samples in self.problem.views[0].samples(tile):
            sums.add(samples)
        return without, self._fusion(sums.equations(), tile)

    def average(self, tile: Tile, alone: Floats, left_out: View | None = None) -> Floats:
        """Of the samples that agree with the reference `alone`. It is as smooth as one frame's picture."""
        sums, expected = (
            GroupAccumulators(self.problem.groups, tile.shape),
            Prediction(self.problem, tile, alone),
        )
        for number, view in enumerate(self.problem.views):
            for samples in view.samples(tile) if view is not left_out else ():
                share = expected.agreement(samples) if number else 1
                sums.add(replace(samples, weight=samples.weight * share))
        return self._lone_fusion(sums.equations(), tile)

    def alone(self, tile: Tile) -> Floats:
        return self._lone_fusion(replace(self.problem, views=self.problem.views[:1]).accumulate(tile).equations(), tile)
