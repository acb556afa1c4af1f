"""Warp, fuse, deblur (Chaudhuri (ed.), Super-Resolution Imaging, chapter 6). It needs no iteration.

Each frame is warped once, by its motion and its lens's distortion together.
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

_RESAMPLER_BLUR = 0.22  # sigma, in input pixels: what the mean over many shifts still loses


class Warp(LumaMethod):
    leaves_softness = False  # its own filter does

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        psf, frames = blend(self.problem)[1], self.problem.effective_frames
        # The resampler has undone the pixel's aperture.
        lens = replace(psf, blur=math.hypot(psf.blur, _RESAMPLER_BLUR), fill=0.0)
        self._deblur = wiener(lens, self.scale, 6 * self.noise / frames, 8 * self.noise**2 / frames, 1.0)

    def solve(self, seen: LumaObservations) -> Floats:
        sights = [sight for sight in seen.sights if min(sight.x.shape) > 1]
        warped = [resample(np.stack([s.values[0], s.weight]), s.x, s.y, seen.shape) for s in sights]
        warped.append(np.stack([seen.start, np.full_like(seen.start, 1e-3)]))  # for what no frame shows
        values, weights = np.nan_to_num(np.stack(warped, axis=1), copy=False)
        np.maximum(weights, 0, out=weights)
        fused = (
            _median(values, weights) if self.option("fusion", "median") == "median" else np.average(values, 0, weights)
        )
        return self._deblur(fused) if self.is_on("deblur") else fused


def _median(values: Floats, weights: Floats) -> Floats:
    """Weighted, and of an even number the mean of the middle two."""
    order = values.argsort(0)
    values, below = np.take_along_axis(values, order, 0), np.take_along_axis(weights, order, 0).cumsum(0)
    middle = np.stack([(below < share * below[-1]).sum(0) for share in (0.49, 0.51)])
    return np.take_along_axis(values, middle, 0).mean(0)
