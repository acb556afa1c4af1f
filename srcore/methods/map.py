"""The maximum a posteriori estimate under a Laplacian that spares the edges (Elad and Feuer, 1997)."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, Linear
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.reconstruct.optimiser.conjugate_gradients import least_squares
from srcore.reconstruct.priors.quadratic import adaptive_weight, bending

_BEND = {"adaptive": 0.012, "uniform": 0.04, "blend": 0.02}  # the usual Laplacian at scale 2, where the weight is 1


class Map(LumaMethod):
    def solve(self, seen: LumaObservations) -> Floats:
        kind, weight = self.option("prior", "adaptive"), adaptive_weight(seen.start, self.scale)
        beta = self.option("smoothing", (self.noise / _BEND[kind]) ** 2 * self.scale / 2)
        if kind == "blend":  # equation 4.2, for solvers that cannot vary their prior
            return (1 - weight) * self.minimise(seen, None) + weight * self.minimise(seen, bending(beta))
        return self.minimise(seen, bending(np.float32(beta) * weight if kind == "adaptive" else beta))

    def minimise(self, seen: LumaObservations, prior: Linear | None) -> Floats:
        return least_squares(
            seen.normal, seen.normal.data, seen.start, self.option("iterations", 25 if prior else 6), prior
        )
