"""The data term, D(x) = ½ Σ_k Σ_samples w (y_k - A_k(x))², on one tile.

It is held as each PSF group's normal equations G = Σ (SW)ᵀ w SW and b = Σ (SW)ᵀ w y. Then

    gradient = Σ_groups H'ᵀ (G H(x) - b)        Gauss-Newton Hessian = Σ_groups H'ᵀ G H'

A sample with the problem's noise has w = 1. `reweigh` makes the term robust, by one round of IRLS.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Floats, Planes
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.blur import LinearBlur
from srcore.model.geometry import Shape, Tile
from srcore.model.mosaic import MosaicNormalEquations, to_channels
from srcore.model.normal_equations import NormalEquations, PlaneAccumulator
from srcore.model.operator import ImagingOperator, Jacobian
from srcore.model.problem import Problem
from srcore.model.sampling import ORDER, Samples
from srcore.reconstruct.robust import RobustResiduals
from srcore.tuning import solver as tuning


@dataclass(frozen=True)
class GroupQuadratic:
    """One PSF group's part of D near an estimate, on the planes that its Jacobian acts on."""

    jacobian: Jacobian
    equations: NormalEquations | MosaicNormalEquations
    gradients: Planes  # G H(x) - b, by plane; they are used up
    densities: Planes  # of the samples on each plane, smoothed

    def add_gradient(self, out: Floats) -> None:
        self.jacobian.add_blur_adjoint(self.gradients, out)

    def add_hessian_product(self, changes: Floats, out: Floats) -> None:
        self.jacobian.add_normal(self.equations, changes, out)

    def diagonals(self) -> list[Floats]:
        return [blur.normal_diagonal(d) for blur, d in zip(self.jacobian.blurs, self.densities, strict=False)]

    def of_luma(self) -> GroupQuadratic:
        return replace(self, jacobian=Jacobian(self.jacobian.blurs[:1]))


@dataclass(frozen=True)
class LumpedQuadratic:
    """The same on one plane, with G replaced by its row sums. That costs less, and never lets a step overshoot."""

    blur: LinearBlur
    row_sums: Floats
    gradient: Floats
    density: Floats

    def add_gradient(self, out: Floats) -> None:
        self.blur.adjoint(self.gradient, onto=out[0])

    def add_hessian_product(self, changes: Floats, out: Floats) -> None:
        self.blur.adjoint(self.blur.forward(changes[0], self.row_sums), onto=out[0])

    def diagonals(self) -> list[Floats]:
        return [self.blur.normal_diagonal(self.density)]


class DataTerm:
    def __init__(self, problem: Problem, tile: Tile) -> None:
        self._problem, self._tile, self._sums = problem, tile, problem.accumulate(tile, ORDER)
        self.equations = self._sums.equations()
        self.densities = {group: self._smoothed_densities(group) for group in self.equations}

    def linearised(self, planes: Floats) -> list[GroupQuadratic]:
        """Of these planes. A mosaic needs all three."""
        found = []
        for group, equations in self.equations.items():
            splines, jacobian = self._problem.operator.linearised(planes, group)
            found.append(GroupQuadratic(jacobian, equations, equations.gradients(splines), self.densities[group]))
        return found

    def of_colour(self, planes: Floats, number: int) -> list[LumpedQuadratic]:
        """Of one colour difference. Without a mosaic, no other plane affects it."""
        found = []
        for group, equations in self.equations.items():
            if self._problem.groups[group].kind == "colour":
                assert isinstance(equations, NormalEquations)
                spline, blur = self._problem.operator.blurs[group].linearised(planes[number], number)
                gradient = equations.gram(spline, less=equations.data[number])
                found.append(LumpedQuadratic(blur, equations.density, gradient, self.densities[group][number]))
        return found

    def residuals(self, planes: Floats) -> RobustResiduals:
        """What compares samples with this estimate."""
        problem, splines = self._problem, {}
        for group in self.equations:
            is_mosaic = problem.groups[group].kind == "mosaic"
            blurred = problem.operator.linearised(planes if is_mosaic else planes[:1], group)[0]
            splines[group] = to_channels(blurred) if is_mosaic else blurred[0][None]
        return RobustResiduals(splines, problem.noise.luma, problem.grid.scale)

    def reweigh(self, planes: Floats) -> RobustResiduals:
        """Takes weight from the samples that are far from this estimate. The reference is never wrong about itself."""
        residuals = self.residuals(planes)
        for view in self._problem.views[1:]:
            for samples in view.samples(self._tile):
                if samples.group in self.equations and (samples.group or not self._problem.lacks_redundancy):
                    self._sums.add(residuals.correction(samples))
        self.equations = self._sums.equations()
        return residuals

    def _smoothed_densities(self, group: int) -> list[Floats]:
        equations, pitch = self.equations[group], self._problem.groups[group].psf.pitch

        def smoothed(density: Floats, spacing: int) -> Floats:
            sigma = tuning.DENSITY_SIGMA * spacing * self._problem.grid.scale
            return separable(density, *(gaussian_taps(sigma * side) for side in pitch))

        luma = smoothed(equations.density, 1)
        if isinstance(equations, MosaicNormalEquations):
            return [luma, *(smoothed(density, 2) for density in equations.colour_densities())]
        return [luma] * equations.planes


class LinearDataTerm:
    """D for one plane under `ImagingOperator.on_codes`, where it is exactly quadratic. Calling it gives AᵀwA x."""

    def __init__(self, operator: ImagingOperator, frames: Sequence[Samples], shape: Shape) -> None:
        sums = {group: PlaneAccumulator(shape, 1, ORDER) for group in {0, *(samples.group for samples in frames)}}
        for samples in frames:
            sums[samples.group].add(samples)
        self._groups = [(operator.on_codes(group), found.equations()) for group, found in sums.items()]
        self.data, self.density = np.zeros((2, *shape), np.float32)  # Aᵀw y, and Aᵀw 1
        for jacobian, equations in self._groups:
            jacobian.add_blur_adjoint(equations.data, [self.data])
            jacobian.add_blur_adjoint([equations.density], [self.density])

    def __call__(self, plane: Floats) -> Floats:
        out = np.zeros(plane.shape, np.float32)
        for jacobian, equations in self._groups:
            jacobian.add_normal(equations, [plane], [out])
        return out
