"""Tsai and Huang's solve for the aliased spectra, with the Laplacian of chapter 4 against the noise."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.aliases import TAPER, Aliases, check_shifts_only
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.model.problem import Problem

_BEND = 0.04  # the usual Laplacian at scale 2


class Fourier(LumaMethod):
    reach = TAPER + 2

    def prepare(self, problem: Problem) -> None:
        check_shifts_only(problem, self.request.frames, "fourier")
        super().prepare(problem)

    def solve(self, seen: LumaObservations) -> Floats:
        aliases = Aliases(seen)
        bend = (np.sin(np.pi * aliases.frequencies) ** 2).sum(0)
        prior = self.option("smoothing", (self.noise / _BEND) ** 2 * self.scale / 2) * bend**2 + 1e-9
        matrix, data = aliases.equations(aliases.weights, prior)
        return aliases.picture(np.linalg.solve(matrix, data[..., None]))
