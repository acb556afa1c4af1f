"""The hybrid of Elad and Feuer (1997): the cost of `map`, minimised subject to 0 <= x <= 1.

Conjugate gradients come near quickly, and steepest descent then makes sure of the optimum. Every step of both is
followed by a projection onto that range. A pixel that presses against its bound takes no part in a step.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, Linear
from srcore.methods.map import MaximumAPosteriori
from srcore.methods.parts.luma import LumaObservations
from srcore.tuning import literature as tuning


class ConstrainedMap(MaximumAPosteriori):
    def minimise(self, observed: LumaObservations, prior: Linear | None) -> Floats:
        def hessian(plane: Floats) -> Floats:
            return observed.normal(plane) + prior(plane) if prior else observed.normal(plane)

        steps = self.option("iterations", tuning.HYBRID_ITERATIONS if prior else tuning.HYBRID_ITERATIONS_WITHOUT_PRIOR)
        picture, direction, before = observed.initial, np.zeros_like(observed.initial), np.inf
        for step in range(steps):
            descent = observed.normal.data - hessian(picture)
            descent *= ~(((picture <= 0) & (descent < 0)) | ((picture >= 1) & (descent > 0)))
            energy = float((descent * descent).sum())
            conjugate = step < tuning.HYBRID_CONJUGATE_SHARE * steps
            direction = descent + np.float32(energy / before if conjugate else 0) * direction
            if not (second_derivative := float((direction * hessian(direction)).sum())) > 1e-20:
                break
            length = np.float32((direction * descent).sum() / second_derivative)
            picture = np.clip(picture + length * direction, 0, 1)
            before = energy
        return picture
