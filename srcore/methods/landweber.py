"""Landweber's iteration, in turn with block matching (Chaudhuri (ed.), Super-Resolution Imaging, chapter 7).

As there, the model knows only the pixels' apertures, and blocks are matched to a quarter of a pixel.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.block_matching import rematched
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.model.problem import Problem


class Landweber(LumaMethod):
    registration = "blocks"

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        self.without_lens()

    def solve(self, seen: LumaObservations) -> Floats:
        picture, sights = seen.start, seen.sights
        for done in range(self.option("rounds", 3)):
            if done:
                sights = [rematched(seen, sight, picture) if sight.view else sight for sight in sights]
            normal, picture = seen.data_term(sights), seen.start
            step = np.float32(1 / (normal.density.max() + 1e-6))  # so that it is a contraction
            for _ in range(self.option("iterations", int(np.clip(0.15 / self.noise, 5, 60)))):
                picture = picture + step * (normal.data - normal(picture))
        return picture
