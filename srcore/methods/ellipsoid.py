"""The centre of an ellipsoid that bounds the frames' l2 sets and a set of smooth pictures (Elad and Feuer, 1997).

    x = argmin Σ_k rho_k Σ w_k (y_k - A_k x)² + λ Σ (L x)²

Any weights give such an ellipsoid, and equal ones give `map`. Here a set gains weight if the centre lies further
outside it than outside the others, so λ finds itself.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.conjugate_gradients import least_squares
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.methods.parts.quadratic import laplacian, laplacian_prior
from srcore.tuning import literature as tuning


class BoundingEllipsoid(LumaMethod):
    def solve(self, observed: LumaObservations) -> Floats:
        def roughness(plane: Floats) -> float:
            return float(np.mean(laplacian(plane)[observed.tile.core] ** 2))

        picture, samples, rho = observed.initial, observed.samples, np.ones(len(observed.samples))
        weight = (self.noise / tuning.TYPICAL_LAPLACIAN) ** 2
        steps = self.option("iterations", tuning.ROUND_ITERATIONS)
        allowed = tuning.ELLIPSOID_ROUGHNESS * roughness(picture) + 1e-12
        most = tuning.ELLIPSOID_MOST_CHANGE
        for _ in range(tuning.ROUNDS if samples else 0):
            weighted = [replace(s, weight=s.weight * np.float32(r)) for s, r in zip(samples, rho, strict=True)]
            normal = observed.data_term(weighted)
            picture = least_squares(normal, normal.data, picture, steps, laplacian_prior(weight))
            pairs = zip(samples, observed.residuals(picture), strict=True)
            chi_square = np.array([np.average(r**2, weights=s.weight) for s, r in pairs]) / self.noise**2 + 1e-6
            rho *= np.sqrt(chi_square / chi_square.mean())
            rho = np.clip(rho / rho.mean(), 1 / most, most)
            weight *= float(np.clip(roughness(picture) / allowed / chi_square.mean(), 1 / most, most))
        return picture
