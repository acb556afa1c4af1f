"""Iterated back-projection (Irani and Peleg, 1991).

    x += Σ_k B_k w_k (y_k - A_k x) / Σ_k B_k w_k

B_k is the adjoint of A_k, with the squared PSF in place of the PSF. Both heuristics of the paper's section 5 are here:
a pixel that has twice stayed the same is frozen, and the highest and the lowest contribution to each are dropped.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.filters import separable, variance_taps
from srcore.methods.parts.luma import LumaObservations, LumaSamples
from srcore.methods.parts.luma_method import LumaMethod
from srcore.model.sampling import spread
from srcore.tuning import literature as tuning
from srcore.tuning import model as model_tuning


class IteratedBackProjection(LumaMethod):
    def solve(self, observed: LumaObservations) -> Floats:
        picture, samples = observed.initial, observed.samples
        frozen, was_still = np.zeros((2, *observed.shape), bool)
        weights = [self._back_project(observed, part, part.weight) for part in samples]
        steps = int(np.clip(tuning.IBP_ITERATIONS_TIMES_NOISE / self.noise, *tuning.ITERATION_RANGE))
        for _ in range(self.option("iterations", steps)):
            pairs = zip(samples, observed.residuals(picture), strict=True)
            change = self._mean([self._back_project(observed, s, s.weight * r) for s, r in pairs], weights)
            picture = picture + change * ~frozen
            if self.is_on("freeze"):
                still = np.abs(change) < tuning.IBP_STILL / 255
                frozen, was_still = frozen | (still & was_still), still
                if frozen.all():
                    break
        return picture

    def _back_project(self, observed: LumaObservations, part: LumaSamples, values: Floats) -> Floats:
        """B_k. A squared Gaussian has half of the variance, and the quadratic spline brings 1/4 node² of its own."""
        psf = self.problem.groups[part.group].psf
        taps = (variance_taps(max(psf.variance(axis) * self.scale**2 / 2 - 0.25, 0)) for axis in (0, 1))
        return separable(spread(values, part.x, part.y, observed.shape), *taps) * np.float32(observed.area(part))

    def _mean(self, sums: list[Floats], weights: list[Floats]) -> Floats:
        """Of the frames' contributions `sums / weights` to each pixel, perhaps without the highest and the lowest."""
        least, fewest = np.float32(tuning.LEAST_WEIGHT), model_tuning.REDUNDANT_FRAMES
        total, total_weight = sum(sums, np.float32(0)), sum(weights, least)
        if self.is_on("trim") and len(sums) >= fewest:
            enough = sum(weight > least for weight in weights) >= fewest
            for sign in (1, -1):
                extreme, its_weight = np.full_like(sums[0], np.finfo(np.float32).min), np.zeros_like(sums[0])
                for weighted, weight in zip(sums, weights, strict=True):
                    contribution = sign * weighted / np.maximum(weight, least)
                    further = (contribution > extreme) & (weight > least)
                    extreme = np.where(further, contribution, extreme)
                    its_weight = np.where(further, weight, its_weight)
                total, total_weight = total - sign * extreme * its_weight * enough, total_weight - its_weight * enough
        return np.asarray(total / np.maximum(total_weight, least))
