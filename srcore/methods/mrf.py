"""Blur as a cue, under a Markov random field with lines (Chaudhuri (ed.), Super-Resolution Imaging, chapter 5).

Neighbours are tied by springs, each of which a line may break at a fixed price: the weak membrane. A spring breaks at a
step of `edge`. Frames need not move, if their blurs differ.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.reconstruct.optimiser.conjugate_gradients import least_squares
from srcore.reconstruct.priors.quadratic import membrane, steps, steps_adjoint

_STEP = 0.05  # the usual one between neighbours, at scale 2
_GRADES = (1, 0.5, 0.25, 0.125)  # from the convex stand-in towards the true energy
_TEMPERATURES = 0.3 * 0.8 ** np.arange(20)  # as shares of a line's price
_SLACK = 0.05  # of a broken spring; without it, a pixel between two lines would be free


class Mrf(LumaMethod):
    def solve(self, seen: LumaObservations) -> Floats:
        stiffness = self.option("smoothing", (self.noise / _STEP) ** 2 * self.scale / 2)
        edge, optimiser, normal = self.option("edge", _STEP), self.option("optimiser", "gnc"), seen.normal
        picture = least_squares(normal, normal.data, seen.start, 20, membrane(stiffness))
        for grade in _GRADES if optimiser != "descent" else ():
            for _ in range(2):
                springs = stiffness * _graduated(np.abs(steps(picture)) / np.float32(edge), grade)
                picture = least_squares(normal, normal.data, picture, 6, membrane(springs))
        return _anneal(seen, picture, stiffness, edge) if optimiser == "annealing" else picture


def _graduated(step: Floats, grade: float) -> Floats:
    """Blake and Zisserman's rounded energy, as the stiffness of the spring that has its slope."""
    concavity = 0.25 / grade
    broken = (2 / concavity + 1) ** 0.5
    weakened = concavity / 2 * (broken / np.maximum(step, 1e-6) - 1)
    return np.clip(weakened, _SLACK, 1).astype(np.float32)


def _anneal(seen: LumaObservations, picture: Floats, stiffness: float, edge: float) -> Floats:
    """Gibbs sampling: the lines given the picture, and the picture given the lines, as a solve with jolted targets."""
    random, normal = np.random.default_rng([seen.tile.rows.start, seen.tile.columns.start]), seen.normal
    for share in (*_TEMPERATURES, 1e-6):
        strain = (steps(picture) / np.float32(edge)) ** 2 - 1
        springs = stiffness * np.where(strain > share * random.logistic(size=strain.shape), _SLACK, 1).astype(
            np.float32
        )
        jolts = random.standard_normal((3, *seen.shape), np.float32) * np.float32(edge * (share * stiffness / 2) ** 0.5)
        data = normal.data + steps_adjoint(np.sqrt(springs) * jolts[:2])
        data += seen.blurred(0, np.sqrt(np.maximum(normal.density, 0)) * jolts[2])
        picture = least_squares(normal, data, picture, 6 if share > 1e-6 else 20, membrane(springs))
    return picture
