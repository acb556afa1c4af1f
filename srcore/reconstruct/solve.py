"""Reconstructs one tile: Gauss-Newton steps on misfit plus prior, each solved by conjugate gradients."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.stencil import Stencil
from srcore.fuse.ringing import limit_ringing
from srcore.fuse.shift_add import TileFusion
from srcore.model.geometry import Tile
from srcore.model.imaging import ColourTangent, Imaging, LumaTangent
from srcore.model.problem import Problem
from srcore.model.sampling import ORDER
from srcore.model.sums import Equations
from srcore.reconstruct.cg import conjugate_gradients
from srcore.reconstruct.prior import USUAL_SLOPE, edge_prior
from srcore.reconstruct.robust import Misfit, unabsorbed_share

_LUMA_PRIOR, _COLOUR_PRIOR = 0.8, 4.0
_CG_STEPS = 8
_LONGEST_STEP = 0.2  # in codes; the tone curves are straight only so far
_BRIGHTEST = 1.1
# Misfit beyond twice the noise's variance is the model's error. Part of it is common to the frames, so that more
# frames do not average it away.
_COMMON_ERROR = 0.6


@dataclass
class _Work:
    planes: Floats
    equations: Equations
    density: Floats  # samples per pixel
    model_error: Floats  # as a variance of each sample


class Solver:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._scale = problem, problem.grid.scale
        self._start = TileFusion(replace(problem, response=replace(problem.response, softness=0.0)))
        self.imaging = Imaging(problem.response, self._scale)
        # A wider blur is a worse conditioned problem.
        self._rounds = 2 if problem.response.blur * self._scale < 1 else 4

    def __call__(self, tile: Tile) -> Floats:
        problem, work = self._problem, self._solve_luma(tile, None, self._rounds)
        blurred = self._start.blurred(replace(work.equations, data=work.equations.data[:1]), tile)[0]
        limit_ringing(work.planes[0], blurred, problem.response, self._scale, problem.noise.luma)
        if problem.planes == 3:
            weight = self._prior_weight(_COLOUR_PRIOR, problem.noise.colour, work.model_error / 4)
            prior = edge_prior(work.planes, (0.5, 1.0, 1.0), weight)
            for index in (1, 2):
                work.planes[index] += _step(work, index, self.imaging.colour(work.planes[index]), prior)
        return self.imaging.softened(work.planes)

    def rough_luma(self, tile: Tile, start: Floats | None) -> Floats:
        """Luma that is good enough to register against, going on from an earlier estimate if there is one."""
        return self._solve_luma(tile, start, rounds=1).planes[0]

    def _solve_luma(self, tile: Tile, start: Floats | None, rounds: int) -> _Work:
        problem, noise, frames = self._problem, self._problem.noise.luma, len(self._problem.views)
        sums = problem.sums(tile, ORDER)
        equations = sums.equations()
        density = separable(equations.gram(np.ones(tile.shape, np.float32)), gaussian_taps(0.5 * self._scale))
        work = _Work(self._start(equations, tile), equations, density, np.zeros(tile.shape, np.float32))
        luma = np.clip(work.planes[0] if start is None else start, 0, _BRIGHTEST, out=work.planes[0])
        self._descend(work, 2 if start is None else 1)
        if frames > 1:
            misfit = Misfit(self.imaging.luma(luma).spline, noise, self._scale)
            for view in problem.views[1:]:  # the reference is never wrong about itself
                sums.add(misfit.correction(view.samples(tile)))
            work.equations = sums.equations()
            excess = misfit.variance() / np.float32(unabsorbed_share(frames)) - np.float32(2 * noise**2)
            work.model_error = np.maximum(excess, 0) * np.float32(_COMMON_ERROR * frames)
        self._descend(work, rounds)
        return work

    def _descend(self, work: _Work, rounds: int) -> None:
        luma, weight = work.planes[0], self._prior_weight(_LUMA_PRIOR, self._problem.noise.luma, work.model_error)
        for _ in range(rounds):
            step = _step(work, 0, self.imaging.luma(luma), edge_prior(work.planes[:1], (1.0,), weight))
            luma += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP, out=step)
            np.clip(luma, 0, _BRIGHTEST, out=luma)

    def _prior_weight(self, strength: float, noise: float, model_error: Floats) -> Floats:
        # Heavy noise hides faint texture from the prior, which would then smooth it away at full strength.
        variance = noise**2 / max(1, noise / 0.01) ** 0.4
        return (model_error + np.float32(variance)) * np.float32(strength / (USUAL_SLOPE * self._scale) ** 2)


def _step(work: _Work, index: int, tangent: LumaTangent | ColourTangent, prior: Stencil) -> Floats:
    gram = work.equations.gram

    def curvature(change: Floats) -> Floats:
        image = tangent.adjoint(gram(tangent.forward(change)))
        image += prior(change)
        return image

    downhill = tangent.adjoint(work.equations.data[index] - gram(tangent.spline)) - prior(work.planes[index])
    scaling = 1 / (np.abs(tangent.stiffness(work.density)) + prior.diagonal + np.float32(1e-4))
    return conjugate_gradients(curvature, downhill, scaling, _CG_STEPS)
