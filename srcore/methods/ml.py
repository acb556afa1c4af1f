"""Maximum likelihood, which is weighted least squares (Elad and Feuer, 1997).

    x = argmin Σ_k Σ w_k (y_k - A_k x)²

Only stopping the conjugate gradients early keeps the noise down.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.conjugate_gradients import least_squares
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.tuning import literature as tuning


class MaximumLikelihood(LumaMethod):
    def solve(self, observed: LumaObservations) -> Floats:
        wanted = tuning.ML_ITERATIONS_TIMES_NOISE * self.problem.effective_frames**0.5 / self.noise
        steps = self.option("iterations", int(np.clip(wanted, *tuning.ITERATION_RANGE)))
        return least_squares(observed.normal, observed.normal.data, observed.initial, steps)
