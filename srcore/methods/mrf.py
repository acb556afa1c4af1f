"""A Markov random field with a line process, for frames that move or only differ in blur.

    x = argmin Σ_k Σ w_k (y_k - A_k x)² + λ Σ min((D x)², edge²)

After Rajan and Chaudhuri (Chaudhuri (ed.), Super-Resolution Imaging, chapter 5). The prior is Blake and
Zisserman's weak membrane: a step beyond `edge`, in codes per node, switches a line on and costs no more.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.conjugate_gradients import least_squares
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.methods.parts.quadratic import differences, differences_adjoint, gradient_prior
from srcore.tuning import literature as tuning


class MarkovRandomField(LumaMethod):
    def solve(self, observed: LumaObservations) -> Floats:
        weight, edge = self.regularisation(tuning.TYPICAL_GRADIENT), self.option("edge", tuning.TYPICAL_GRADIENT)
        optimiser, normal = self.option("optimiser", "gnc"), observed.normal
        picture = least_squares(normal, normal.data, observed.initial, tuning.ITERATIONS, gradient_prior(weight))
        for stage in range(tuning.GNC_STAGES if optimiser != "descent" else 0):
            for _ in range(tuning.GNC_REWEIGHTINGS):
                prior = gradient_prior(weight * _gnc_weight(np.abs(differences(picture)) / np.float32(edge), stage))
                picture = least_squares(normal, normal.data, picture, tuning.ROUND_ITERATIONS, prior)
        return _anneal(observed, picture, weight, edge) if optimiser == "annealing" else picture


def _gnc_weight(t: Floats, stage: int) -> Floats:
    """The IRLS weight g'(t) / 2t of graduated non-convexity's penalty, for steps t in units of the edge.

    g is t² up to a knee, then 1 - c (r - t)² / 2 up to r = sqrt(2 / c + 1), and then 1. Each stage doubles c.
    """
    c = tuning.GNC_FIRST_CONCAVITY * 2**stage
    weight = c / 2 * ((2 / c + 1) ** 0.5 / np.maximum(t, 1e-6) - 1)
    return np.clip(weight, tuning.WEIGHT_ACROSS_LINE, 1).astype(np.float32)


def _anneal(observed: LumaObservations, picture: Floats, weight: float, edge: float) -> Floats:
    """Gibbs sampling: the lines given the picture, and the picture given the lines, as a solve with perturbed data."""
    random, normal = np.random.default_rng([observed.tile.rows.start, observed.tile.columns.start]), observed.normal
    temperatures = tuning.FIRST_TEMPERATURE * tuning.COOLING ** np.arange(tuning.ANNEALING_SWEEPS)
    sweeps = [(temperature, tuning.ROUND_ITERATIONS) for temperature in temperatures]
    for temperature, steps in (*sweeps, (0.0, tuning.ITERATIONS)):
        excess = (differences(picture) / np.float32(edge)) ** 2 - 1
        lines = excess > temperature * random.logistic(size=excess.shape)
        weights = weight * np.where(lines, tuning.WEIGHT_ACROSS_LINE, 1).astype(np.float32)
        sigma = np.float32(edge * (temperature * weight / 2) ** 0.5)
        noise = sigma * random.standard_normal((3, *observed.shape), np.float32)
        data = normal.data + differences_adjoint(np.sqrt(weights) * noise[:2])
        data += observed.blurred(0, np.sqrt(np.maximum(normal.density, 0)) * noise[2])
        picture = least_squares(normal, data, picture, steps, gradient_prior(weights))
    return picture
