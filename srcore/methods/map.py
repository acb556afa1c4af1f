"""The maximum a posteriori estimate under a smoothness prior (Elad and Feuer, 1997).

    x = argmin Σ_k Σ w_k (y_k - A_k x)² + λ Σ v (L x)²

"adaptive" takes a v that is small at edges, and "uniform" v = 1. "blend" is the paper's equation 4.2, for solvers that
cannot vary their prior: (1 - v) times the result without a prior, plus v times that with the uniform one.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, Linear
from srcore.methods.parts.conjugate_gradients import least_squares
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.methods.parts.quadratic import adaptive_weight, laplacian_prior
from srcore.tuning import literature as tuning


class MaximumAPosteriori(LumaMethod):
    def solve(self, observed: LumaObservations) -> Floats:
        kind = self.option("prior", "adaptive")
        if kind == "uniform":
            return self.minimise(observed, laplacian_prior(self.regularisation(tuning.TYPICAL_LAPLACIAN)))
        v = adaptive_weight(observed.initial, self.scale)
        weight = np.float32(self.regularisation(tuning.TYPICAL_LAPLACIAN_ADAPTIVE))
        if kind == "blend":
            return (1 - v) * self.minimise(observed, None) + v * self.minimise(observed, laplacian_prior(float(weight)))
        return self.minimise(observed, laplacian_prior(weight * v))

    def minimise(self, observed: LumaObservations, prior: Linear | None) -> Floats:
        steps = self.option("iterations", tuning.ITERATIONS if prior else tuning.MAP_ITERATIONS_WITHOUT_PRIOR)
        return least_squares(observed.normal, observed.normal.data, observed.initial, steps, prior)
