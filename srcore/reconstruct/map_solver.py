"""Reconstructs one tile: Gauss-Newton steps on misfit plus prior, each solved by conjugate gradients."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import leaf
from srcore.compute.stencil import Stencil
from srcore.model.blur import Blur, Tangent
from srcore.model.geometry import Tile
from srcore.model.mosaic import MosaicNormalEquations, to_channels
from srcore.model.normal_equations import NormalEquations
from srcore.model.problem import Problem
from srcore.model.psf import sharpest
from srcore.model.psf_groups import GroupEquations
from srcore.model.sampling import ORDER
from srcore.reconstruct.fusion.shift_add import TileFusion
from srcore.reconstruct.optimiser.gauss_newton import Term, bounded, descent, exact
from srcore.reconstruct.optimiser.schedule import schedule_for
from srcore.reconstruct.priors.ringing import limit_ringing, ringing_reach
from srcore.reconstruct.priors.structure_tensor import USUAL_SLOPE, edge_prior
from srcore.reconstruct.robust import RobustResiduals, unabsorbed_share

_LUMA_PRIOR, _COLOUR_PRIOR = 0.8, 1.0
_MOSAIC_COLOUR_PRIOR = 2.5  # there, what the luma still lacks shows as colour
_SHARPENING = 2.5  # of the preconditioner, for each fine pixel squared of the blur's variance
_LONGEST_STEP = 0.2  # in codes; the tone curves are straight only so far
_BRIGHTEST = 1.1
# Misfit beyond twice the noise's variance is the model's error. Part of it is common to the frames, so that more
# frames do not average it away.
_COMMON_ERROR, _COMMON_CODING_ERROR = 0.6, 0.1
_LONE_ERROR = 0.012  # the most of it that is assumed of one frame


@dataclass
class _Work:
    planes: Floats
    equations: GroupEquations
    densities: dict[int, list[Floats]]  # by layer, of the samples on each plane
    model_error: Floats  # what each sample's variance has beyond the problem's noise


@dataclass(frozen=True)
class _Slopes:
    """Of one layer at the present estimate, by plane."""

    tangents: dict[int, Tangent]
    misfits: dict[int, Floats]  # the gradient by each spline


class MapSolver:
    """Luma is solved first and then guides the colour. In a mosaic they take turns, or are solved together."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._scale, self._schedule = problem, problem.grid.scale, schedule_for(problem)
        self._start = TileFusion(problem.with_psf(replace(problem.psf, residual_blur=0.0)))
        self._imagings = [Blur(group.psf, self._scale) for group in problem.groups]
        self._sharpest = sharpest([group.psf for group in problem.groups])
        self._clearest = Blur(self._sharpest, self._scale) if len(problem.groups) > 1 else self._imagings[0]
        self._sharpening = _SHARPENING * self._sharpest.variance(0) * self._scale**2

    def __call__(self, tile: Tile) -> Floats:
        problem, work = self._problem, self._solve(tile, None, self._schedule.rounds)
        blurred = self._clearest.luma(work.planes[0]).spline
        if isinstance(first := work.equations[0], NormalEquations) and len(problem.groups) == 1:
            self._start.correct(blurred, first, tile)  # or an estimate that rings would excuse itself
        limit_ringing(work.planes[0], blurred, ringing_reach(self._sharpest, self._scale), float(problem.noise.luma))
        if len(work.planes) == 3 and not problem.has_mosaic:
            self._colour_step(work, self._slopes(work, range(1, 3)))
        return self._imagings[0].softened(work.planes)

    def rough(self, tile: Tile, start: Floats | None) -> tuple[Floats, RobustResiduals]:
        """Planes that are good enough to register against, and what judges the frames by them."""
        work = self._solve(tile, start, rounds=1)
        return work.planes, self._misfit(work)

    def _solve(self, tile: Tile, start: Floats | None, rounds: int) -> _Work:
        problem, noise, frames = self._problem, self._problem.noise.luma, self._problem.effective_frames
        sums = problem.sums(tile, ORDER)
        equations = sums.equations()
        densities = {number: self._densities(number, part) for number, part in equations.items()}
        planes = self._start(equations, tile) if start is None else start
        company = self._company(densities)
        alone = _prior_variance(min(noise, max(problem.own_noise or noise, _LONE_ERROR)))
        work = _Work(planes, equations, densities, np.float32(alone - _prior_variance(noise)) * (1 - company))
        np.clip(planes[0], 0, _BRIGHTEST, out=planes[0])
        self._descend(work, self._schedule.first_rounds if start is None else 1)
        if len(problem.views) > 1:
            misfit = self._misfit(work)
            for view in problem.views[1:]:  # the reference is never wrong about itself
                for samples in view.samples(tile):
                    if samples.group in equations and (samples.group or not problem.lacks_redundancy):
                        sums.add(misfit.correction(samples))
            work.equations = sums.equations()
            if not problem.lacks_redundancy:
                excess = misfit.variance() / np.float32(unabsorbed_share(frames)) - np.float32(2 * noise**2)
                common = _COMMON_CODING_ERROR if problem.coarsely_coded else _COMMON_ERROR
                work.model_error += np.maximum(excess, 0) * company * np.float32(common * frames)
        self._descend(work, rounds)
        return work

    def _company(self, densities: dict[int, list[Floats]]) -> Floats:
        """From 0 where the reference stands alone, and so errors between frames call for no smoothing, up to 1."""
        first, *others = (planes[0] for planes in densities.values())
        frames = separable(sum(others, first), gaussian_taps(self._scale))
        enough = max(0.3 * (self._problem.effective_frames - 1), 0.5)
        frames *= np.float32(math.prod(self._problem.psf.pitch) * self._scale**2 / enough)
        frames -= np.float32(1 / enough)
        return np.clip(frames, 0, 1, out=frames)

    def _densities(self, number: int, equations: NormalEquations | MosaicNormalEquations) -> list[Floats]:
        def smoothed(density: Floats, sigma: float) -> Floats:
            pitch = self._problem.groups[number].psf.pitch
            return separable(density, *(gaussian_taps(sigma * self._scale * side) for side in pitch))

        luma = smoothed(equations.density, 0.5)
        if isinstance(equations, MosaicNormalEquations):
            return [luma, *(smoothed(density, 1.0) for density in equations.colour_densities())]
        return [luma] * equations.planes

    def _misfit(self, work: _Work) -> RobustResiduals:
        def splines(number: int) -> Floats:
            if self._problem.groups[number].kind == "mosaic":
                return to_channels([self._tangent(work, number, n).spline for n in range(3)])
            return self._imagings[number].luma(work.planes[0]).spline[None]

        return RobustResiduals(
            {number: splines(number) for number in work.equations}, self._problem.noise.luma, self._scale
        )

    def _descend(self, work: _Work, rounds: int) -> None:
        strength = _LUMA_PRIOR * (0.5 if self._problem.coarsely_coded else 1)  # JPEG has smoothed already
        weight, schedule = self._prior_weight(strength, self._problem.noise.luma, work.model_error), self._schedule
        planes = work.planes[: 3 if schedule.jointly else 1]
        for _ in range(rounds):
            slopes = self._slopes(work, range(3 if self._problem.has_mosaic else 1))
            priors = [edge_prior(planes[:1], (1.0,), weight)]
            if schedule.jointly:
                priors += [self._colour_prior(work)] * 2
            elif self._problem.has_mosaic:
                self._colour_step(work, slopes)
            terms = [self._leading_term(work, number, found, len(planes)) for number, found in slopes.items()]
            _take(descent(planes, terms, priors, self._sharpening, schedule.steps).ravel(), planes.ravel(), weight.size)

    def _slopes(self, work: _Work, planes: range) -> dict[int, _Slopes]:
        """By layer. A mosaic needs all three planes."""
        found = {}
        for number, equations in work.equations.items():
            seen = [n for n in planes if n < self._problem.groups[number].planes]
            tangents = {n: self._tangent(work, number, n) for n in seen}
            if isinstance(equations, MosaicNormalEquations):
                misfits = dict(enumerate(equations.misfit([tangent.spline for tangent in tangents.values()])))
            else:
                misfits = {n: equations.gram(tangents[n].spline, less=equations.data[n]) for n in seen}
            found[number] = _Slopes(tangents, misfits)
        return found

    def _tangent(self, work: _Work, group: int, plane: int) -> Tangent:
        imaging = self._imagings[group]
        return imaging.colour(work.planes[plane]) if plane else imaging.luma(work.planes[0])

    def _leading_term(self, work: _Work, group: int, slopes: _Slopes, count: int) -> Term:
        equations, tangents = work.equations[group], list(slopes.tangents.values())[:count]
        if isinstance(equations, MosaicNormalEquations) and count == 3:
            curvature = exact(tangents, equations.coupled)
        else:
            gram = (equations.whole if isinstance(equations, MosaicNormalEquations) else equations).gram
            curvature = exact(tangents, lambda splines: [gram(spline) for spline in splines])
        return Term(tangents, list(slopes.misfits.values()), work.densities[group], curvature)

    def _colour_step(self, work: _Work, slopes: dict[int, _Slopes]) -> None:
        """A mosaic's misfit of luma follows the change."""
        prior, coloured = self._colour_prior(work), {k: found for k, found in slopes.items() if 1 in found.tangents}
        mosaics = {k: part for k, part in work.equations.items() if isinstance(part, MosaicNormalEquations)}
        weights = {
            k: mosaics[k].colour_densities() if k in mosaics else [work.equations[k].density] * 2 for k in coloured
        }
        ties = {k: part.ties() for k, part in mosaics.items()}
        for n in (1, 2):
            terms = [
                Term([s.tangents[n]], [s.misfits[n]], [work.densities[k][n]], bounded(s.tangents[n], weights[k][n - 1]))
                for k, s in coloured.items()
            ]
            step = descent(work.planes[n, None], terms, [prior], 0.0, self._schedule.colour_steps)[0]
            _take(step.ravel(), work.planes[n].ravel(), 0)
            for k, tie in ties.items():
                slopes[k].misfits[0] -= slopes[k].tangents[n].forward(step) * tie[n - 1]

    def _colour_prior(self, work: _Work) -> Stencil:
        strength = _MOSAIC_COLOUR_PRIOR if self._problem.has_mosaic else _COLOUR_PRIOR
        weight = self._prior_weight(strength, self._problem.noise.colour, np.maximum(work.model_error, 0), 4)
        return edge_prior(work.planes, (0.5, 1.0, 1.0), weight)

    def _prior_weight(self, strength: float, noise: float, model_error: Floats, share: float = 1) -> Floats:
        weight = model_error + np.float32(share * _prior_variance(noise))
        weight *= np.float32(strength / (USUAL_SLOPE * self._scale) ** 2)
        return weight


@leaf
def _take(step: Floats, planes: Floats, lumas: int) -> None:
    """The first so many of the pixels are luma."""
    longest = np.float32(_LONGEST_STEP)
    for i in range(planes.size):
        step[i] = min(max(step[i], -longest), longest)
        value = planes[i] - step[i]
        planes[i] = min(max(value, np.float32(0)), np.float32(_BRIGHTEST)) if i < lumas else value


def _prior_variance(noise: float) -> float:
    """Heavy noise hides faint texture from the prior, which would then smooth it away at full strength."""
    return noise**2 / max(1, noise / 0.01) ** 0.4
