"""Maximum likelihood, which is weighted least squares (Elad and Feuer, 1997). Only stopping early holds the noise."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.reconstruct.optimiser.conjugate_gradients import least_squares


class Ml(LumaMethod):
    def solve(self, seen: LumaObservations) -> Floats:
        steps = self.option("iterations", int(np.clip(0.018 * self.problem.effective_frames**0.5 / self.noise, 2, 30)))
        return least_squares(seen.normal, seen.normal.data, seen.start, steps)
