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
from srcore.methods.parts.wiener import wiener
from srcore.model.problem import Problem
from srcore.model.psf import APERTURE_SIGMA, Psf
from srcore.tuning import literature as tuning


class WarpAndDeconvolve(LumaMethod):
    adds_residual_blur = False  # its own filter does

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        psf, frames = _mean_psf(problem), self.problem.effective_frames
        # The resampler has undone the pixel's aperture.
        lens = replace(psf, blur=math.hypot(psf.blur, tuning.RESAMPLER_BLUR), fill=0.0)
        damping, smoothing = tuning.WARP_DAMPING * self.noise / frames, tuning.WARP_SMOOTHING * self.noise**2 / frames
        self._deconvolve = wiener(lens, self.scale, damping, smoothing)

    def solve(self, observed: LumaObservations) -> Floats:
        samples = [part for part in observed.samples if min(part.x.shape) > 1]
        warped = [resample(np.stack([s.values, s.weight]), s.x, s.y, observed.shape) for s in samples]
        warped.append(np.stack([observed.initial, np.full_like(observed.initial, tuning.FALLBACK_WEIGHT)]))
        values, weights = np.nan_to_num(np.stack(warped, axis=1), copy=False)
        np.maximum(weights, 0, out=weights)
        robust = self.option("fusion", "median") == "median"
        fused = _median(values, weights) if robust else np.average(values, 0, weights)
        return self._deconvolve(fused) if self.is_on("deblur") else fused


def _mean_psf(problem: Problem) -> Psf:
    """Of all the frames, as a Gaussian if they differ."""
    if len(problem.groups) == 1:
        return problem.psf
    psfs, pitch = [problem.groups[view.group].psf for view in problem.views], min(1.0, *problem.psf.pitch)
    variance = np.average(
        [psf.variance(0) + psf.variance(1) for psf in psfs], weights=[v.weight for v in problem.views]
    )
    lens = max(float(variance) / 2 - (APERTURE_SIGMA * problem.psf.fill * pitch) ** 2, 0) ** 0.5
    return replace(problem.psf, blur=lens, pitch=(pitch, pitch), lens=None, binning=1)


def _median(values: Floats, weights: Floats) -> Floats:
    """Weighted, and of an even number the mean of the middle two."""
    order = values.argsort(0)
    values, below = np.take_along_axis(values, order, 0), np.take_along_axis(weights, order, 0).cumsum(0)
    shares = (0.5 - tuning.MEDIAN_TIE, 0.5 + tuning.MEDIAN_TIE)
    middle = np.stack([(below < share * below[-1]).sum(0) for share in shares])
    return np.take_along_axis(values, middle, 0).mean(0)
