"""Tsai and Huang's solve for the aliased spectra, as in Chaudhuri (ed.), Super-Resolution Imaging, chapter 4.

    x = argmin Σ_k w_k |y_k - A_k x|² + λ Σ (L x)²

Under pure translations, that is one system of scale² unknowns for each frequency of the frames.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.aliases import AliasSystem, check_translations_only
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.model.problem import Problem
from srcore.tuning import literature as tuning


class FrequencyDomain(LumaMethod):
    def reach(self) -> int:
        return tuning.TAPER + super().reach()

    def prepare(self, problem: Problem) -> None:
        check_translations_only(problem, self.inputs.frames, "fourier")
        super().prepare(problem)

    def solve(self, observed: LumaObservations) -> Floats:
        aliases = AliasSystem(observed)
        laplacian = (np.sin(np.pi * aliases.frequencies) ** 2).sum(0)
        prior = self.regularisation(tuning.TYPICAL_LAPLACIAN) * laplacian**2 + 1e-9
        matrix, data = aliases.equations(aliases.weights, prior)
        return aliases.picture(np.linalg.solve(matrix, data[..., None]))
