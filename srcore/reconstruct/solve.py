"""Reconstructs one tile: Gauss-Newton steps on misfit plus prior, each solved by conjugate gradients."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.stencil import Stencil
from srcore.fuse.ringing import limit_ringing
from srcore.fuse.shift_add import TileFusion
from srcore.model.geometry import Tile
from srcore.model.imaging import Imaging
from srcore.model.layers import LayerEquations
from srcore.model.mosaic import MosaicEquations, to_channels
from srcore.model.optics import sharpest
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
_LONE_ERROR = 0.012  # the most of it that is assumed of one frame


@dataclass
class _Work:
    planes: Floats
    equations: LayerEquations
    densities: dict[int, Floats]  # by layer, of the samples on each plane
    model_error: Floats  # what each sample's variance has beyond the problem's noise


class Solver:
    """Luma is solved first and then guides the colour. In a mosaic, every sample ties them together."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._scale = problem, problem.grid.scale
        self._start = TileFusion(problem.with_response(replace(problem.response, softness=0.0)))
        self._imagings = [Imaging(layer.response, self._scale) for layer in problem.layers]
        self._sharpest = sharpest([layer.response for layer in problem.layers])
        self._mosaic = problem.has_mosaic
        self._leading = slice(0, 3 if self._mosaic else 1)
        # A wider blur is a worse conditioned problem, and a blend of layers is a worse start.
        self._rounds = 4 if problem.response.blur * self._scale >= 1 else 2 + (len(problem.layers) > 1)

    def __call__(self, tile: Tile) -> Floats:
        problem, work = self._problem, self._solve(tile, None, self._rounds)
        if isinstance(first := work.equations[0], Equations) and len(problem.layers) == 1:
            blurred = self._start.blurred({0: replace(first, data=first.data[:1])}, tile)[0]
        else:  # fusion alone demosaics and blends too roughly to set the bounds
            blurred = Imaging(self._sharpest, self._scale).luma(work.planes[0]).spline
        limit_ringing(work.planes[0], blurred, self._sharpest, self._scale, problem.noise.luma)
        if len(work.planes) == 3 and not self._mosaic:
            prior = self._colour_prior(work)
            for group in (slice(1, 2), slice(2, 3)):
                work.planes[group] += self._step(work, group, [prior])
        return self._imagings[0].softened(work.planes)

    def rough(self, tile: Tile, start: Floats | None) -> tuple[Floats, Misfit]:
        """Planes that are good enough to register against, and what judges the frames by them."""
        work = self._solve(tile, start, rounds=1)
        return work.planes, self._misfit(work)

    def _solve(self, tile: Tile, start: Floats | None, rounds: int) -> _Work:
        problem, noise, frames = self._problem, self._problem.noise.luma, self._problem.depth
        sums = problem.sums(tile, ORDER)
        equations = sums.equations()
        densities = {number: self._densities(number, part) for number, part in equations.items()}
        planes = self._start(equations, tile) if start is None else start
        company = self._company(densities)
        alone = _prior_variance(min(noise, max(problem.own_noise or noise, _LONE_ERROR)))
        work = _Work(planes, equations, densities, np.float32(alone - _prior_variance(noise)) * (1 - company))
        np.clip(planes[0], 0, _BRIGHTEST, out=planes[0])
        self._descend(work, 2 if start is None else 1)
        if len(problem.views) > 1:
            misfit = self._misfit(work)
            for view in problem.views[1:]:  # the reference is never wrong about itself
                for samples in view.samples(tile):
                    if samples.layer in equations and (samples.layer or not problem.is_thin):
                        sums.add(misfit.correction(samples))
            work.equations = sums.equations()
            if not problem.is_thin:
                excess = misfit.variance() / np.float32(unabsorbed_share(frames)) - np.float32(2 * noise**2)
                common = _COMMON_CODING_ERROR if problem.coarsely_coded else _COMMON_ERROR
                work.model_error += np.maximum(excess, 0) * company * np.float32(common * frames)
        self._descend(work, rounds)
        return work

    def _company(self, densities: dict[int, Floats]) -> Floats:
        """From 0 where the reference stands alone, and so errors between frames call for no smoothing, up to 1."""
        total = separable(np.sum([planes[0] for planes in densities.values()], axis=0), gaussian_taps(self._scale))
        frames = total * np.float32(math.prod(self._problem.response.pitch) * self._scale**2)
        return np.clip((frames - 1) / np.float32(max(0.3 * (self._problem.depth - 1), 0.5)), 0, 1)

    def _densities(self, number: int, equations: Equations | MosaicEquations) -> Floats:
        layer = self._problem.layers[number]
        sigma = (1.0 if layer.kind == "mosaic" else 0.5) * self._scale
        taps = [gaussian_taps(sigma * pitch) for pitch in layer.response.pitch]
        planes = np.stack([separable(density, *taps) for density in equations.densities()])
        return np.broadcast_to(planes, (3, *planes.shape[1:]))

    def _misfit(self, work: _Work) -> Misfit:
        def splines(number: int) -> Floats:
            if self._problem.layers[number].kind == "mosaic":
                return to_channels(self._imagings[number].tangent(work.planes, slice(3)).spline)
            return self._imagings[number].luma(work.planes[0]).spline[None]

        return Misfit({number: splines(number) for number in work.equations}, self._problem.noise.luma, self._scale)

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
        weight = self._prior_weight(_COLOUR_PRIOR, self._problem.noise.colour, np.maximum(work.model_error, 0) / 4)
        return edge_prior(work.planes, (0.5, 1.0, 1.0), weight)

    def _prior_weight(self, strength: float, noise: float, model_error: Floats) -> Floats:
        return (model_error + np.float32(_prior_variance(noise))) * np.float32(
            strength / (USUAL_SLOPE * self._scale) ** 2
        )

    def _step(self, work: _Work, group: slice, priors: list[Stencil]) -> Floats:
        terms = [
            (self._imagings[number].tangent(work.planes, slice(group.start, stop)), equations, work.densities[number])
            for number, equations in work.equations.items()
            if (stop := min(group.stop, self._problem.layers[number].planes)) > group.start
        ]

        def plus_prior(misfits: Iterable[Floats], planes: Floats) -> Floats:
            smoothed = [prior(plane) for prior, plane in zip(priors, planes, strict=True)]
            total = smoothed[0][None] if len(smoothed) == 1 else np.stack(smoothed)
            for misfit in misfits:
                total[: len(misfit)] += misfit
            return total

        def curvature(changes: Floats) -> Floats:
            return plus_prior((t.adjoint(e.coupled(t.forward(changes[: len(t)]))) for t, e, _ in terms), changes)

        slopes = (t.adjoint(e.coupled(t.spline) - e.data[group]) for t, e, _ in terms)
        diagonal = np.stack([prior.diagonal for prior in priors]) + np.float32(1e-4)
        for tangent, _, densities in terms:
            diagonal[: len(tangent)] += np.abs(tangent.stiffness(densities[: len(tangent)]))
        return conjugate_gradients(curvature, -plus_prior(slopes, work.planes[group]), 1 / diagonal, _CG_STEPS)


def _prior_variance(noise: float) -> float:
    """Heavy noise hides faint texture from the prior, which would then smooth it away at full strength."""
    return noise**2 / max(1, noise / 0.01) ** 0.4
