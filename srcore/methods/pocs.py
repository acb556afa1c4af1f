"""Projection onto convex sets (Elad and Feuer, 1997): the picture is moved into each frame's sets in turn."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.luma import LumaObservations, LumaSamples
from srcore.methods.parts.luma_method import LumaMethod

_BOUND = 1.5  # sigmas of the noise, by which a pixel may differ


class Pocs(LumaMethod):
    def solve(self, seen: LumaObservations) -> Floats:
        picture, sets = seen.start, self.option("sets", "both")
        for _ in range(self.option("iterations", 8)):
            for sight in reversed(seen.sights):  # the reference has the last word
                if sets != "linf":
                    picture = picture + self._into_ellipsoid(seen, sight, picture)
                if sets != "l2":
                    picture = picture + self._into_box(seen, sight, picture)
            picture = np.clip(picture, 0, 1)
        return picture

    def _into_ellipsoid(self, seen: LumaObservations, sight: LumaSamples, picture: Floats) -> Floats:
        """The l2 set, in which the frame's mean squared error is at most the noise's, by its tangent plane."""
        error = sight.values[0] - seen.forward(sight, picture)
        size, radius = float((sight.weight * error**2).sum()) ** 0.5, self.noise * float(sight.weight.sum()) ** 0.5
        pull = seen.adjoint(sight, sight.weight * error)
        return pull * np.float32(max(size - radius, 0) * size / (float((pull * pull).sum()) + 1e-20))

    def _into_box(self, seen: LumaObservations, sight: LumaSamples, picture: Floats) -> Floats:
        """The l-infinity sets of all of its pixels at once, with a step that is safe although they overlap."""
        error = sight.values[0] - seen.forward(sight, picture)
        bound = np.float32(_BOUND * self.noise) / np.sqrt(sight.weight + np.float32(1e-12))
        return seen.adjoint(sight, (error - np.clip(error, -bound, bound)) * np.float32(seen.area(sight)))
