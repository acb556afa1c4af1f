"""Reconstructs one tile: Gauss-Newton steps on misfit plus prior, each solved by conjugate gradients."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.stencil import Stencil
from srcore.fuse.shift_add import ShiftAndAdd
from srcore.model.geometry import Tile
from srcore.model.imaging import ColourTangent, Imaging, LumaTangent
from srcore.model.problem import Problem
from srcore.model.sampling import ORDER
from srcore.model.sums import Equations
from srcore.reconstruct.cg import conjugate_gradients
from srcore.reconstruct.prior import edge_prior
from srcore.reconstruct.robust import Misfit

T = dict(l=0.8, flat=0.007, first=(8, 8), later=(8, 8), K=0.6, x=2.0, ce=0.25, step=0.2, top=1.1, cl=4.0, cg=1.0, lg=0.5, cs=(8,), cflat=0.007, pw=2.0, robust=1)


class Solver:
    def __init__(self, problem: Problem) -> None:
        self._problem, scale = problem, problem.grid.scale
        self._start = ShiftAndAdd.for_problem(replace(problem, response=replace(problem.response, softness=0)))
        self.imaging = Imaging(problem.response, scale)
        self._smoothing = gaussian_taps(0.5 * scale)

    def __call__(self, tile: Tile) -> Floats:
        planes, equations, density, excess = self._solve_luma(tile)
        if len(planes) == 3:
            weight = self._weight(T["cl"], self._problem.noise.colour, excess * T["ce"])
            for steps in T["cs"]:
                guides = [(planes[0], T["lg"]), (planes[1], T["cg"]), (planes[2], T["cg"])]
                prior = edge_prior(guides, T["cflat"], weight)
                for plane, data in zip(planes[1:], equations.data[1:], strict=True):
                    plane += _step(plane, self.imaging.colour(plane), equations.gram, data, density, prior, steps)
        return self.imaging.softened(planes)

    def luma(self, tile: Tile, start: Floats | None = None) -> Floats:
        """The luma alone, going on from an earlier estimate if there is one."""
        return self._solve_luma(tile, start)[0][0]

    def _weight(self, strength: float, noise: float, excess: Floats) -> Floats:
        variance = (noise**2 + excess) / np.float32(0.01**2)
        return variance ** np.float32(T["pw"] / 2) * np.float32(strength * (0.01 / 0.03 / self._problem.grid.scale) ** 2)

    def _solve_luma(self, tile: Tile, start: Floats | None = None) -> tuple[Floats, Equations, Floats, Floats]:
        problem, noise, count = self._problem, self._problem.noise.luma, len(self._problem.views)
        sums = problem.sums(tile, ORDER)
        equations = sums.equations()
        density = separable(equations.gram(np.ones(tile.shape, np.float32)), self._smoothing)
        planes = self._start(equations, tile)
        luma, excess = planes[0], np.zeros(tile.shape, np.float32)
        np.clip(luma if start is None else start, 0, T["top"], out=luma)
        self._descend(luma, equations, density, self._weight(T["l"], noise, excess), T["first"])
        if count > 1:
            misfit = Misfit(self.imaging.luma(luma).spline, noise, problem.grid.scale)
            for view in problem.views[1:]:  # the reference is never wrong about itself
                sums.add(misfit.correction(view.samples(tile)))
            equations = sums.equations()
            variance = misfit.variance() * np.float32(count / (count - min(2, 0.6 * count)))
            excess = np.maximum(variance - np.float32(T["x"] * noise**2), 0) * np.float32(T["K"] * count)
        self._descend(luma, equations, density, self._weight(T["l"], noise, excess), T["later"])
        return planes, equations, density, excess

    def _descend(self, luma: Floats, equations: Equations, density: Floats, weight: Floats, schedule: tuple[int, ...]) -> None:
        for steps in schedule:
            prior = edge_prior([(luma, 1.0)], T["flat"], weight)
            step = _step(luma, self.imaging.luma(luma), equations.gram, equations.data[0], density, prior, steps)
            luma += np.clip(step, -T["step"], T["step"], out=step)  # the tone curves are straight only so far
            np.clip(luma, 0, T["top"], out=luma)


def _step(
    plane: Floats,
    tangent: LumaTangent | ColourTangent,
    gram: Stencil,
    data: Floats,
    density: Floats,
    prior: Stencil,
    steps: int,
) -> Floats:
    def curvature(change: Floats) -> Floats:
        image = tangent.adjoint(gram(tangent.forward(change)))
        image += prior(change)
        return image

    downhill = tangent.adjoint(data - gram(tangent.spline)) - prior(plane)
    scaling = 1 / (np.abs(tangent.stiffness(density)) + prior.diagonal + np.float32(1e-4))
    return conjugate_gradients(curvature, downhill, scaling, steps)
