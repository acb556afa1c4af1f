"""Warp, fuse and deconvolve (Boult, Chiang and Micheals, in Chaudhuri (ed.), Super-Resolution Imaging, chapter 6).

    x = Wiener(weighted median over k of W_k⁻¹ y_k)

Each frame is resampled once, by its motion and its lens's distortion together. There is no iteration.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.methods.parts.resampler import resample
from srcore.model.problem import Problem
from srcore.reconstruct.fusion.merge import blend
from srcore.reconstruct.fusion.wiener import wiener
from srcore.tuning import literature as tuning


class WarpAndDeconvolve(LumaMethod):
    adds_residual_blur = False  # its own filter does

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        psf, frames = blend(self.problem)[1], self.problem.effective_frames
        # The resampler has undone the pixel's aperture.
        lens = replace(psf, blur=math.hypot(psf.blur, tuning.RESAMPLER_BLUR), fill=0.0)
        damping, smoothing = tuning.WARP_DAMPING * self.noise / frames, tuning.WARP_SMOOTHING * self.noise**2 / frames
        self._deconvolve = wiener(lens, self.scale, damping, smoothing, 1.0)

    def solve(self, observed: LumaObservations) -> Floats:
        samples = [part for part in observed.samples if min(part.x.shape) > 1]
        warped = [resample(np.stack([s.values[0], s.weight]), s.x, s.y, observed.shape) for s in samples]
        warped.append(np.stack([observed.initial, np.full_like(observed.initial, tuning.FALLBACK_WEIGHT)]))
        values, weights = np.nan_to_num(np.stack(warped, axis=1), copy=False)
        np.maximum(weights, 0, out=weights)
        robust = self.option("fusion", "median") == "median"
        fused = _median(values, weights) if robust else np.average(values, 0, weights)
        return self._deconvolve(fused) if self.is_on("deblur") else fused


def _median(values: Floats, weights: Floats) -> Floats:
    """Weighted, and of an even number the mean of the middle two."""
    order = values.argsort(0)
    values, below = np.take_along_axis(values, order, 0), np.take_along_axis(weights, order, 0).cumsum(0)
    shares = (0.5 - tuning.MEDIAN_TIE, 0.5 + tuning.MEDIAN_TIE)
    middle = np.stack([(below < share * below[-1]).sum(0) for share in shares])
    return np.take_along_axis(values, middle, 0).mean(0)
