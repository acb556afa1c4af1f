"""Landweber's iteration, in turn with block matching against its result.

    x += step Σ_k A_kᵀ w_k (y_k - A_k x)

After Komatsu, Aizawa and Saito (Chaudhuri (ed.), Super-Resolution Imaging, chapter 7), whose PSF is the pixel's
aperture alone.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.block_matching import rematched
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.model.problem import Problem
from srcore.tuning import literature as tuning


class Landweber(LumaMethod):
    registration = "blocks"

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        self.without_lens()

    def solve(self, observed: LumaObservations) -> Floats:
        picture, samples = observed.initial, observed.samples
        steps = int(np.clip(tuning.LANDWEBER_ITERATIONS_TIMES_NOISE / self.noise, *tuning.ITERATION_RANGE))
        for done in range(self.option("rounds", tuning.LANDWEBER_ROUNDS)):
            if done:
                samples = [rematched(observed, part, picture) if part.view else part for part in samples]
            normal, picture = observed.data_term(samples), observed.initial
            step = np.float32(1 / (normal.density.max() + 1e-6))  # so that it is a contraction
            for _ in range(self.option("iterations", steps)):
                picture = picture + step * (normal.data - normal(picture))
        return picture
