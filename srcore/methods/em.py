"""Restoration, registration and interpolation at once, by expectation-maximisation (chapter 4's RRI).

The picture is a Gaussian field with a separable covariance. Its variance and correlations, each frame's noise and each
frame's shift are learnt on the middle of the picture. The picture is then their conditional mean.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.methods.parts.aliases import TAPER, Aliases, check_shifts_only
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.model.geometry import translation
from srcore.model.problem import Problem

_SIDE = 256  # pixels of the picture that are learnt from
_CORRELATIONS = 1 - np.geomspace(0.7, 0.003, 40)
_LEAST_NOISE = 0.3 / 255


def _power(frequency: Array, correlation: float | Array) -> Array:
    """Along one axis, of a field whose covariance falls by this factor with each pixel."""
    return (1 - correlation**2) / (1 - 2 * correlation * np.cos(2 * np.pi * frequency) + correlation**2)


class Em(LumaMethod):
    reach = TAPER + 2

    def prepare(self, problem: Problem) -> None:
        check_shifts_only(problem, self.request.frames, "em")
        super().prepare(problem)

    def refine(self, problem: Problem) -> Problem:
        with self.request.tracker.stage("measure"):
            self.prepare(problem)
            return self._learn()

    def _learn(self) -> Problem:
        grid, views = self.problem.grid, list(self.problem.views)
        rows, columns = (slice(max(n - _SIDE, 0) // 4 * 2, min((n + _SIDE) // 2, n)) for n in grid.shape)
        aliases = Aliases(self.observe(grid.tile(rows, columns, 0)))
        before, self._noises = aliases.offsets.copy(), np.full(len(views), self.noise**2)
        self._variance, self._correlations = 0.04, [0.9, 0.9]
        for _ in range(self.option("iterations", 25)):
            self._improve(aliases)
        moves = (aliases.offsets - before) / self.scale
        for number, (down, across) in zip(aliases.views, moves - moves[:1], strict=True):
            views[number] = replace(views[number], transform=translation(across, down) @ views[number].transform)
        noise = replace(self.problem.noise, luma=float(np.median(self._noises)) ** 0.5)
        return replace(self.problem, views=tuple(views), noise=noise)

    def solve(self, seen: LumaObservations) -> Floats:
        aliases = Aliases(seen)
        matrix, data = aliases.equations(1 / self._noises[aliases.views], 1 / self._prior(aliases))
        return aliases.picture(np.linalg.solve(matrix, data[..., None]))

    def _prior(self, aliases: Aliases) -> Array:
        down, across = (_power(*pair) for pair in zip(aliases.frequencies, self._correlations, strict=True))
        return self._variance * down * across

    def _improve(self, aliases: Aliases) -> None:
        matrix, data = aliases.equations(1 / self._noises[aliases.views], 1 / self._prior(aliases))
        covariance = np.linalg.inv(matrix) * aliases.windowed  # the window took that much off signal and noise alike
        mean = (covariance @ data[..., None])[..., 0] / aliases.windowed
        for k, view in enumerate(aliases.views):
            self._noises[view] = max(_improve_frame(aliases, k, mean, covariance) / aliases.windowed, _LEAST_NOISE**2)
        energy = (np.abs(mean) ** 2 + np.einsum("fii->fi", covariance).real) / aliases.windowed
        for axis in (0, 1):
            other = _power(aliases.frequencies[1 - axis], self._correlations[1 - axis])
            frequencies, which = np.unique(aliases.frequencies[axis], return_inverse=True)
            profile = np.bincount(which.ravel(), (energy / other).ravel()) / np.bincount(which.ravel())
            powers = _power(frequencies, _CORRELATIONS[:, None])
            variances = (profile / powers).mean(1) + 1e-12
            best = (np.log(variances) + np.log(powers).mean(1)).argmin()
            self._variance, self._correlations[axis] = variances[best], _CORRELATIONS[best]


def _improve_frame(aliases: Aliases, k: int, mean: Array, covariance: Array) -> float:
    """Takes a Gauss-Newton step on the frame's offset. Gives its expected squared error."""
    row = aliases.row(k)
    rows = np.array([row, *(2j * np.pi * aliases.frequencies * row)])  # and its derivatives, down and across
    shown = (rows * mean).sum(2)
    shown[0] -= aliases.spectra[k]
    doubt = rows.swapaxes(0, 1) @ covariance @ rows.conj().transpose(1, 2, 0)
    products = ((shown @ shown.conj().T) + doubt.sum(0)).real
    step = np.linalg.solve(products[1:, 1:] + 1e-9 * np.eye(2), -products[0, 1:])
    aliases.offsets[k] += np.clip(step, -0.3, 0.3)
    return float(products[0, 0]) / len(row)
