"""Registration, restoration and interpolation at once, by expectation-maximisation.

After Tom, Galatsanos and Katsaggelos (Chaudhuri (ed.), Super-Resolution Imaging, chapter 4). The picture is a
Gaussian field with the covariance variance * rho_y^|dy| * rho_x^|dx|. The E-step gives the posterior of each
frequency's aliases. The M-step fits the variance, both rho, and each frame's noise and translation to those. They
are learnt on the middle of the picture, and the result is the posterior mean under them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.methods.parts.aliases import AliasSystem, check_translations_only
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.model.geometry import translation
from srcore.model.problem import Problem
from srcore.tuning import literature as tuning

_ROUNDING_VARIANCE = 1 / (12 * 255**2)  # of 8 bits; with less, a frame that is fitted exactly would take all the weight


def _power(frequency: Array, correlation: float | Array) -> Array:
    """The power spectrum, along one axis, of a field whose covariance falls by this factor with each node."""
    return (1 - correlation**2) / (1 - 2 * correlation * np.cos(2 * np.pi * frequency) + correlation**2)


class ExpectationMaximisation(LumaMethod):
    def reach(self) -> int:
        return tuning.TAPER + super().reach()

    def prepare(self, problem: Problem) -> None:
        check_translations_only(problem, self.inputs.frames, "em")
        super().prepare(problem)

    def refine(self, problem: Problem) -> Problem:
        with self.inputs.tracker.stage("measure"):
            self.prepare(problem)
            return self._learn()

    def _learn(self) -> Problem:
        grid, views = self.problem.grid, list(self.problem.views)
        side = tuning.EM_SIDE
        rows, columns = (slice(max(n - side, 0) // 4 * 2, min((n + side) // 2, n)) for n in grid.shape)
        aliases = AliasSystem(self.observe(grid.tile(rows, columns, 0)))
        before, self._noises = aliases.offsets.copy(), np.full(len(views), self.noise**2)
        self._variance, self._correlations = tuning.EM_FIRST_VARIANCE, [tuning.EM_FIRST_CORRELATION] * 2
        for _ in range(self.option("iterations", tuning.EM_ITERATIONS)):
            self._iterate(aliases)
        moves = (aliases.offsets - before) / self.scale
        for number, (down, across) in zip(aliases.views, moves - moves[:1], strict=True):
            views[number] = replace(views[number], transform=translation(across, down) @ views[number].transform)
        noise = replace(self.problem.noise, luma=float(np.median(self._noises)) ** 0.5)
        return replace(self.problem, views=tuple(views), noise=noise)

    def solve(self, observed: LumaObservations) -> Floats:
        aliases = AliasSystem(observed)
        matrix, data = aliases.equations(1 / self._noises[aliases.views], 1 / self._prior(aliases))
        return aliases.picture(np.linalg.solve(matrix, data[..., None]))

    def _prior(self, aliases: AliasSystem) -> Array:
        down, across = (_power(*pair) for pair in zip(aliases.frequencies, self._correlations, strict=True))
        return self._variance * down * across

    def _iterate(self, aliases: AliasSystem) -> None:
        matrix, data = aliases.equations(1 / self._noises[aliases.views], 1 / self._prior(aliases))
        # The window took that much off signal and noise alike.
        covariance = np.linalg.inv(matrix) * aliases.window_power
        mean = (covariance @ data[..., None])[..., 0] / aliases.window_power
        for k, view in enumerate(aliases.views):
            variance = _refine_offset(aliases, k, mean, covariance) / aliases.window_power
            self._noises[view] = max(variance, _ROUNDING_VARIANCE)
        energy = (np.abs(mean) ** 2 + np.einsum("fii->fi", covariance).real) / aliases.window_power
        candidates = 1 - np.geomspace(*tuning.EM_CORRELATION_GRID)
        for axis in (0, 1):
            other = _power(aliases.frequencies[1 - axis], self._correlations[1 - axis])
            frequencies, which = np.unique(aliases.frequencies[axis], return_inverse=True)
            profile = np.bincount(which.ravel(), (energy / other).ravel()) / np.bincount(which.ravel())
            powers = _power(frequencies, candidates[:, None])
            variances = (profile / powers).mean(1) + 1e-12
            best = (np.log(variances) + np.log(powers).mean(1)).argmin()
            self._variance, self._correlations[axis] = variances[best], candidates[best]


def _refine_offset(aliases: AliasSystem, k: int, mean: Array, covariance: Array) -> float:
    """Takes a Gauss-Newton step on the frame's offset. Gives its expected squared residual."""
    row = aliases.row(k)
    rows = np.array([row, *(2j * np.pi * aliases.frequencies * row)])  # and its derivatives, down and across
    predicted = (rows * mean).sum(2)
    predicted[0] -= aliases.spectra[k]
    uncertainty = rows.swapaxes(0, 1) @ covariance @ rows.conj().transpose(1, 2, 0)
    products = ((predicted @ predicted.conj().T) + uncertainty.sum(0)).real
    step = np.linalg.solve(products[1:, 1:] + 1e-9 * np.eye(2), -products[0, 1:])
    aliases.offsets[k] += step
    return float(products[0, 0]) / len(row)
