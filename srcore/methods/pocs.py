"""Projection onto convex sets (Elad and Feuer, 1997).

The picture is projected onto each of these in turn:

    l2, for each frame            Σ w_k (y_k - A_k x)² <= noise² Σ w_k
    l-infinity, for each sample   √w_k |y_k - A_k x| <= POCS_BOUND noise
    amplitude                     0 <= x <= 1
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.luma import LumaObservations, LumaSamples
from srcore.methods.parts.luma_method import LumaMethod
from srcore.tuning import literature as tuning


class ConvexProjections(LumaMethod):
    def solve(self, observed: LumaObservations) -> Floats:
        picture, sets = observed.initial, self.option("sets", "both")
        for _ in range(self.option("iterations", tuning.POCS_ITERATIONS)):
            for part in reversed(observed.samples):  # the reference has the last word
                if sets != "linf":
                    picture = picture + self._l2_step(observed, part, picture)
                if sets != "l2":
                    picture = picture + self._linf_step(observed, part, picture)
            picture = np.clip(picture, 0, 1)
        return picture

    def _l2_step(self, observed: LumaObservations, part: LumaSamples, picture: Floats) -> Floats:
        """Onto the half-space in which the linearised constraint holds: a subgradient projection."""
        residual = part.values - observed.forward(part, picture)
        norm = float((part.weight * residual**2).sum()) ** 0.5
        radius = self.noise * float(part.weight.sum()) ** 0.5
        direction = observed.adjoint(part, part.weight * residual)
        return direction * np.float32(max(norm - radius, 0) * norm / (float((direction * direction).sum()) + 1e-20))

    def _linf_step(self, observed: LumaObservations, part: LumaSamples, picture: Floats) -> Floats:
        """Towards the sets of all of its samples at once, with a step that is safe although they overlap."""
        residual = part.values - observed.forward(part, picture)
        bound = np.float32(tuning.POCS_BOUND * self.noise) / np.sqrt(part.weight + np.float32(1e-12))
        return observed.adjoint(part, (residual - np.clip(residual, -bound, bound)) * np.float32(observed.area(part)))
