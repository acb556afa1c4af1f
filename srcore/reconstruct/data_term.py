"""The data term D(x) = ½ Σ_k Σ_samples w (y_k - A_k(x))², in codes, on one tile.

It is held as each PSF group's normal equations G = Σ (SW)ᵀ w SW and b = Σ (SW)ᵀ w y: of each channel, where the colours
have their own samples, and else of the luma. Then

    gradient = Σ H'ᵀ (G H(x) - b)        Gauss-Newton Hessian = Σ H'ᵀ G H'

A sample with the problem's noise has w = 1. S reads a linear B-spline, whose G is small, but which errs between nodes.
So `reweigh` compares the samples with a quadratic one of an estimate x₀, and sums their residuals r. Then

    gradient = Σ H'ᵀ (G (H(x) - H(x₀)) - Σ (SW)ᵀ w r)

Only the change from x₀ is then read linearly. The same pass makes the term robust, by one round of IRLS.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from srcore.compute.arrays import Floats, Planes, aligned
from srcore.compute.convolution import zeroed_rows
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.geometry import Tile, extend
from srcore.model.mosaic import MosaicNormalEquations
from srcore.model.normal_equations import COUPLINGS, NormalEquations
from srcore.model.normal_product import normal_product
from srcore.model.operator import Jacobian
from srcore.model.problem import Problem
from srcore.model.psf_groups import GroupAccumulators
from srcore.model.samples import CHANNEL_WEIGHT, Samples
from srcore.model.sampling import LINEAR_TO_SPLINE
from srcore.model.splat import BATCH
from srcore.reconstruct.fusion.shift_add import TileFusion
from srcore.reconstruct.robust import NO_TALLY, RESIDUAL, RobustResiduals, empty_tally, local_variance
from srcore.tuning import solver as tuning

_NEVER_WRONG = 1e30  # exact: a leniency without bound, but finite
_NO_PLANES = np.empty((0, 0, 0), np.float32)


class GroupQuadratic:
    """One PSF group's part of D near an estimate, which it would show as `shown`."""

    def __init__(self, shown: Floats, jacobian: Jacobian, sums: Floats, data: int, density: Floats) -> None:
        """`sums` are the planes of the normal equations, of which `data` is the first b. `density` is smoothed."""
        self._shown, self._jacobian, self._density = shown, jacobian, density
        taps, stencils = jacobian.blur.taps, COUPLINGS + 2 if len(shown) == 3 else 0
        work = zeroed_rows(len(shown) * (4 * taps.shape[3] + 8), shown.shape[2], taps.shape[3])
        self._parts = jacobian.mixing, jacobian.decoding, jacobian.encoding, taps
        self._sums, self._layout = sums, (stencils, data, work)
        self.stencil: Floats | None = sums  # the G of its Hessian, or None if another group stands in for it

    def add_gradient(self, out: Floats) -> None:
        normal_product(_NO_PLANES, self._shown, *self._parts, self._sums, *self._layout, out)

    def add_hessian_product(self, changes: Floats, out: Floats) -> float:
        if self.stencil is None:
            return 0.0
        return normal_product(changes, _NO_PLANES, *self._parts, self.stencil, *self._layout, out)

    def add_diagonals(self, out: Floats) -> None:
        self._jacobian.add_normal_diagonals(self._density, out)


class DataTerm:
    """By channel it acts on all planes. Otherwise it acts on the luma, and `of_colour` on the colour differences."""

    def __init__(self, problem: Problem, tile: Tile) -> None:
        self._problem, self._tile, self._operator = problem, tile, problem.operator_on(tile)
        self._by_channel = problem.needs_channels
        sums = GroupAccumulators(problem.groups, tile.shape, by_channel=self._by_channel)
        self._held = [view.samples(tile) for view in problem.views] if len(problem.views) <= BATCH else []
        for _, samples in self._samples():
            sums.add(samples)
        self.equations, self._anchors = sums.equations(), dict[int, Floats]()
        self._densities = {
            group: smoothed_densities(problem, group, [part.density for part in _by_channel(equations)])
            for group, equations in self.equations.items()
        }

    @property
    def densities(self) -> list[Floats]:
        """Of each PSF group's pixels."""
        return [pixel_density(self._problem, group, density) for group, density in self._densities.items()]

    def linearised(self, planes: Floats) -> list[GroupQuadratic]:
        return self._quadratics({group: self._shown(planes, group) for group in self.equations})

    def of_colour(self, differences: Floats) -> list[GroupQuadratic]:
        coloured = (group for group in self.equations if self._problem.groups[group].kind == "colour")
        return self._quadratics({n: self._operator.of_colour(differences, n) for n in coloured}, of_colour=True)

    def correct(self, luma: Floats, fusion: TileFusion) -> None:
        """Draws a guess at the first group's blurred luma, in place, towards the samples."""
        if isinstance(equations := self.equations[0], NormalEquations):
            anchor = self._anchors[0][0] if self._anchors else np.float32(0)
            fusion.correct(np.subtract(luma, anchor, out=luma), equations)
            luma += anchor
            extend(luma, self._tile.picture)

    def residuals(self, planes: Floats) -> RobustResiduals:
        """What compares samples with this estimate."""
        return self._compared_with({group: self._shown(planes, group)[0] for group in self.equations})

    def reweigh(self, planes: Floats) -> tuple[list[GroupQuadratic], Floats]:
        """Sums the samples anew, around this estimate. Gives the term near it, and the residuals' local variance."""
        problem, tally = self._problem, empty_tally(self._tile.shape)
        found = {group: self._shown(planes, group) for group in self.equations}
        estimate = self._compared_with({group: shown for group, (shown, _) in found.items()})
        self.equations, sums = {}, GroupAccumulators(problem.groups, self._tile.shape, by_channel=self._by_channel)
        for number, samples in self._samples():
            if samples.group not in found:
                continue
            parts = samples.by_channel() if self._by_channel else [samples]
            judged = (tally, 1 / CHANNEL_WEIGHT if len(parts) == 3 else 1.0)
            for part in parts:
                is_judged = number and may_be_outvoted(problem, part)
                compared = estimate.compared(part, *(judged if is_judged else (NO_TALLY, _NEVER_WRONG)))
                part.values[0], part.weight[:] = compared[RESIDUAL:]
                sums.add(part)
        self.equations, self._held = sums.equations(), []
        self._anchors = {group: shown for group, (shown, _) in found.items()}
        variance = local_variance(tally, problem.grid.scale)
        if self._by_channel and not problem.has_mosaic:
            variance *= CHANNEL_WEIGHT
        return self._quadratics({group: found[group] for group in self.equations}), variance

    def _quadratics(
        self, found: dict[int, tuple[Floats, Jacobian]], *, of_colour: bool = False
    ) -> list[GroupQuadratic]:
        terms = []
        for group, (shown, jacobian) in sorted(found.items()):
            change = shown if of_colour or not self._anchors else shown - self._anchors[group]
            sums = self.equations[group].lanes
            terms.append(GroupQuadratic(change, jacobian, sums, COUPLINGS + of_colour, self._densities[group]))
        if self._problem.is_bracket and len(terms) > 2:
            # The sharpest of the defocused groups steers for them all. That only shortens the steps.
            first, *others = (self.equations[group].lanes for group in sorted(found)[1:])
            planes = len(first) if self._by_channel else COUPLINGS
            terms[1].stencil = sum((lanes[:planes] for lanes in others), first[:planes])
            for term in terms[2:]:
                term.stencil = None
        return terms

    def _shown(self, planes: Floats, group: int) -> tuple[Floats, Jacobian]:
        return self._operator.linearised(planes, group, by_channel=self._by_channel)

    def _compared_with(self, shown: dict[int, Floats]) -> RobustResiduals:
        splines = {group: as_splines(channels) for group, channels in shown.items()}
        return RobustResiduals(splines, self._problem.noise.luma, self._problem.grid.scale)

    def _samples(self) -> Iterator[tuple[int, Samples]]:
        for number, view in enumerate(self._problem.views):
            for samples in self._held[number] if self._held else view.samples(self._tile):
                yield number, samples


def as_splines(channels: Floats) -> Floats:
    """From the coefficients of linear B-splines to those of quadratic ones."""
    return separable(channels, LINEAR_TO_SPLINE)


def _by_channel(equations: NormalEquations | MosaicNormalEquations) -> tuple[NormalEquations, ...]:
    return equations.colours if isinstance(equations, MosaicNormalEquations) else (equations,)


def may_be_outvoted(problem: Problem, samples: Samples) -> bool:
    """For any frame but the reference, which is never wrong about itself."""
    return bool(samples.group or not problem.lacks_redundancy)


def smoothed_densities(problem: Problem, group: int, densities: Planes) -> Floats:
    own, smoothed = problem.groups[group], aligned(len(densities), *densities[0].shape)
    sigma = tuning.DENSITY_SIGMA * (1 + (own.kind == "mosaic")) * problem.grid.scale
    for density, out in zip(densities, smoothed, strict=True):
        separable(density, *(gaussian_taps(sigma * side) for side in own.psf.pitch), out=out)
    return smoothed


def pixel_density(problem: Problem, group: int, densities: Floats) -> Floats:
    """From those of its channels, of which a colour frame's each count for less."""
    if len(densities) == 1:
        return densities[0]
    return densities[1] / CHANNEL_WEIGHT if problem.groups[group].kind == "colour" else densities.sum(0)
