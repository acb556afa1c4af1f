"""The hybrid of Elad and Feuer (1997): the error of `map`, minimised subject to a convex constraint.

Conjugate gradients come near quickly, and steepest descent then makes sure of the optimum. Every step of both is
followed by a projection onto the amplitudes that a picture can have.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, Linear
from srcore.methods.map import Map
from srcore.methods.parts.luma import LumaObservations


class Hybrid(Map):
    def minimise(self, seen: LumaObservations, prior: Linear | None) -> Floats:
        def whole(plane: Floats) -> Floats:
            return seen.normal(plane) + prior(plane) if prior else seen.normal(plane)

        steps, picture = self.option("iterations", 40 if prior else 12), seen.start
        direction, before = np.zeros_like(picture), np.inf
        for step in range(steps):
            downhill = seen.normal.data - whole(picture)
            downhill *= ~(((picture <= 0) & (downhill < 0)) | ((picture >= 1) & (downhill > 0)))
            energy = float((downhill * downhill).sum())
            direction = downhill + np.float32(energy / before if 4 * step < steps else 0) * direction
            if not (curvature := float((direction * whole(direction)).sum())) > 1e-20:
                break
            picture = np.clip(picture + np.float32((direction * downhill).sum() / curvature) * direction, 0, 1)
            before = energy
        return picture
