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
from srcore.model.imaging import Imaging
from srcore.model.mosaic import MosaicEquations, to_channels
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
_COMMON_ERROR, _COMMON_CODING_ERROR = 0.6, 0.1


@dataclass
class _Work:
    planes: Floats
    equations: Equations | MosaicEquations
    densities: Floats  # of the samples on each plane
    model_error: Floats  # as a variance of each sample


class Solver:
    """Luma is solved first and then guides the colour. In a mosaic, every sample ties them together."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._scale = problem, problem.grid.scale
        self._start = TileFusion(replace(problem, response=replace(problem.response, softness=0.0)))
        self._imaging = Imaging(problem.response, self._scale)
        self._mosaic = problem.views[0].mosaic is not None
        self._leading = slice(0, 3 if self._mosaic else 1)
        # A wider blur is a worse conditioned problem.
        self._rounds = 2 if problem.response.blur * self._scale < 1 else 4

    def __call__(self, tile: Tile) -> Floats:
        problem, work = self._problem, self._solve(tile, None, self._rounds)
        if isinstance(work.equations, Equations):
            blurred = self._start.blurred(replace(work.equations, data=work.equations.data[:1]), tile)[0]
        else:  # fusion alone demosaics too roughly to set the bounds
            blurred = self._imaging.luma(work.planes[0]).spline
        limit_ringing(work.planes[0], blurred, problem.response, self._scale, problem.noise.luma)
        if len(work.planes) == 3 and not self._mosaic:
            prior = self._colour_prior(work)
            for group in (slice(1, 2), slice(2, 3)):
                work.planes[group] += self._step(work, group, [prior])
        return self._imaging.softened(work.planes)

    def rough(self, tile: Tile, start: Floats | None) -> tuple[Floats, Floats]:
        """Planes that are good enough to register against, and their splines for `Misfit`."""
        planes = self._solve(tile, start, rounds=1).planes
        return planes, self._splines(planes)

    def _solve(self, tile: Tile, start: Floats | None, rounds: int) -> _Work:
        problem, noise, frames = self._problem, self._problem.noise.luma, len(self._problem.views)
        sums = problem.sums(tile, ORDER)
        equations, smoothing = sums.equations(), gaussian_taps((1.0 if self._mosaic else 0.5) * self._scale)
        densities = np.stack([separable(density, smoothing) for density in equations.densities()])
        planes = self._start(equations, tile) if start is None else start
        work = _Work(planes, equations, densities, np.zeros(tile.shape, np.float32))
        np.clip(planes[0], 0, _BRIGHTEST, out=planes[0])
        self._descend(work, 2 if start is None else 1)
        if frames > 1:
            misfit = Misfit(self._splines(planes), noise, self._scale)
            for view in problem.views[1:]:  # the reference is never wrong about itself
                sums.add(misfit.correction(view.samples(tile)))
            work.equations = sums.equations()
            excess = misfit.variance() / np.float32(unabsorbed_share(frames)) - np.float32(2 * noise**2)
            common = _COMMON_CODING_ERROR if problem.coarsely_coded else _COMMON_ERROR
            work.model_error = np.maximum(excess, 0) * np.float32(common * frames)
        self._descend(work, rounds)
        return work

    def _splines(self, planes: Floats) -> Floats:
        splines = self._imaging.tangent(planes, self._leading).spline
        return to_channels(splines) if self._mosaic else splines

    def _descend(self, work: _Work, rounds: int) -> None:
        strength = _LUMA_PRIOR * (0.5 if self._problem.coarsely_coded else 1)  # JPEG has smoothed already
        weight = self._prior_weight(strength, self._problem.noise.luma, work.model_error)
        for _ in range(rounds):
            priors = [edge_prior(work.planes[:1], (1.0,), weight)]
            if self._mosaic:
                priors += [self._colour_prior(work)] * 2
            step = self._step(work, self._leading, priors)
            work.planes[self._leading] += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP, out=step)
            np.clip(work.planes[0], 0, _BRIGHTEST, out=work.planes[0])

    def _colour_prior(self, work: _Work) -> Stencil:
        weight = self._prior_weight(_COLOUR_PRIOR, self._problem.noise.colour, work.model_error / 4)
        return edge_prior(work.planes, (0.5, 1.0, 1.0), weight)

    def _prior_weight(self, strength: float, noise: float, model_error: Floats) -> Floats:
        # Heavy noise hides faint texture from the prior, which would then smooth it away at full strength.
        variance = noise**2 / max(1, noise / 0.01) ** 0.4
        return (model_error + np.float32(variance)) * np.float32(strength / (USUAL_SLOPE * self._scale) ** 2)

    def _step(self, work: _Work, group: slice, priors: list[Stencil]) -> Floats:
        tangent, coupled = self._imaging.tangent(work.planes, group), work.equations.coupled

        def plus_prior(total: Floats, planes: Floats) -> Floats:
            for part, prior, plane in zip(total, priors, planes, strict=True):
                part += prior(plane)
            return total

        def curvature(changes: Floats) -> Floats:
            return plus_prior(tangent.adjoint(coupled(tangent.forward(changes))), changes)

        uphill = plus_prior(tangent.adjoint(coupled(tangent.spline) - work.equations.data[group]), work.planes[group])
        diagonal = np.abs(tangent.stiffness(work.densities[: len(priors)])) + [prior.diagonal for prior in priors]
        return conjugate_gradients(curvature, -uphill, 1 / (diagonal + np.float32(1e-4)), _CG_STEPS)
