"""Iterated back-projection (Irani and Peleg, 1991), with both of the paper's heuristics."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.filters import separable, variance_taps
from srcore.methods.parts.luma import LumaObservations, LumaSamples
from srcore.methods.parts.luma_method import LumaMethod
from srcore.model.sampling import spread

_STILL = 0.15 / 255  # a pixel that changes less, twice in a row, is frozen
_ENOUGH_TO_TRIM = 5  # frames
_FAINT = 0.02  # of a frame's usual influence on a pixel


class Ibp(LumaMethod):
    def solve(self, seen: LumaObservations) -> Floats:
        picture, calm = seen.start, np.zeros(seen.shape, np.uint8)
        influences = [self._project(seen, sight, sight.weight) for sight in seen.sights]
        for _ in range(self.option("iterations", int(np.clip(0.09 / self.noise, 3, 20)))):
            pairs = zip(seen.sights, seen.errors(picture), strict=True)
            change = self._mean([self._project(seen, s, s.weight * error) for s, error in pairs], influences)
            picture = picture + change * (calm < 2)
            if self.is_on("freeze"):
                calm = np.where(calm >= 2, calm, (calm + 1) * (np.abs(change) < _STILL))
                if calm.min() >= 2:
                    break
        return picture

    def _project(self, seen: LumaObservations, sight: LumaSamples, values: Floats) -> Floats:
        """By the square of the point spread, which has half of its variance. The spline has a quarter already."""
        psf = self.problem.groups[sight.group].psf
        taps = (variance_taps(max(psf.variance(axis) * self.scale**2 / 2 - 0.25, 0)) for axis in (0, 1))
        return separable(spread(values, sight.x, sight.y, seen.shape), *taps) * np.float32(seen.area(sight))

    def _mean(self, pulls: list[Floats], influences: list[Floats]) -> Floats:
        """Of the frames' contributions to each pixel, without the highest and the lowest."""
        total, weight = sum(pulls, np.float32(0)), sum(influences, np.float32(_FAINT))
        if self.is_on("trim") and len(pulls) >= _ENOUGH_TO_TRIM:
            enough = sum(influence > _FAINT for influence in influences) >= _ENOUGH_TO_TRIM
            for sign in (1, -1):
                extreme, its_weight = np.zeros((2, *pulls[0].shape), np.float32)
                extreme -= 9
                for pull, influence in zip(pulls, influences, strict=True):
                    wish = sign * pull / np.maximum(influence, np.float32(_FAINT))
                    further = (wish > extreme) & (influence > _FAINT)
                    extreme, its_weight = np.where(further, wish, extreme), np.where(further, influence, its_weight)
                total, weight = total - sign * extreme * its_weight * enough, weight - its_weight * enough
        return np.asarray(total / np.maximum(weight, np.float32(_FAINT)))
