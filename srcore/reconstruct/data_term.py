"""The data term by plane, D(x) = ½ Σ_k Σ_samples w (y_k - A_k(x))², in codes, on one tile.

It is held as each PSF group's normal equations G = Σ (SW)ᵀ w SW and b = Σ (SW)ᵀ w y. Then

    gradient = Σ_groups H'ᵀ (G H(x) - b)        Gauss-Newton Hessian = Σ_groups H'ᵀ G H'

A sample with the problem's noise has w = 1. `reweigh` makes the term robust, by one round of IRLS.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats, Planes
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.blur import LinearBlur
from srcore.model.geometry import Shape, Tile
from srcore.model.normal_equations import NormalEquations, PlaneAccumulator
from srcore.model.operator import ImagingOperator, Jacobian
from srcore.model.problem import Problem
from srcore.model.sampling import ORDER, Samples, sample
from srcore.reconstruct.robust import RobustResiduals
from srcore.tuning import solver as tuning


@dataclass(frozen=True)
class GroupQuadratic:
    """One PSF group's part of D near an estimate, on the planes that its Jacobian acts on."""

    jacobian: Jacobian
    equations: NormalEquations
    gradients: Planes  # G H(x) - b, by plane; they are used up
    density: Floats  # of the samples, smoothed

    def add_gradient(self, out: Floats) -> None:
        self.jacobian.add_blur_adjoint(self.gradients, out)

    def add_hessian_product(self, changes: Floats, out: Floats) -> None:
        self.jacobian.add_normal(self.equations, changes, out)

    def diagonals(self) -> list[Floats]:
        return [blur.normal_diagonal(self.density) for blur in self.jacobian.blurs]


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


class PlaneTerm:
    """Only the luma is solved in its rounds. The colour differences follow, each alone."""

    def __init__(self, problem: Problem, tile: Tile) -> None:
        self._problem, self._tile, self._sums = problem, tile, problem.accumulate(tile, ORDER)
        self._operator, self.equations = problem.operator_on(tile), self._sums.plane_equations()
        self.densities = {
            group: smoothed_density(problem, group, equations.density) for group, equations in self.equations.items()
        }

    def linearised(self, planes: Floats) -> list[GroupQuadratic]:
        """Of the luma."""
        found = []
        for group, equations in self.equations.items():
            splines, jacobian = self._operator.linearised(planes[:1], group)
            found.append(GroupQuadratic(jacobian, equations, equations.gradients(splines), self.densities[group]))
        return found

    def of_colour(self, planes: Floats, number: int) -> list[LumpedQuadratic]:
        """Of one colour difference, which no other plane affects."""
        found = []
        for group, equations in self.equations.items():
            if self._problem.groups[group].kind == "colour":
                spline, blur = self._operator.blurs[group].linearised(planes[number], number)
                gradient = equations.gram(spline, less=equations.data[number])
                found.append(LumpedQuadratic(blur, equations.density, gradient, self.densities[group]))
        return found

    def residuals(self, planes: Floats) -> RobustResiduals:
        """What compares samples with this estimate."""
        splines = {group: self._operator.linearised(planes[:1], group)[0][0] for group in self.equations}

        def predict(samples: Samples) -> Floats:
            return sample(splines[samples.group], samples.x, samples.y)

        return RobustResiduals(splines, predict, self._problem.noise.luma, self._problem.grid.scale)

    def reweigh(self, planes: Floats) -> Floats:
        """Takes weight from the samples that are far from this estimate, and returns the residuals' local variance."""
        residuals = self.residuals(planes)
        for view in self._problem.views[1:]:
            for samples in view.samples(self._tile):
                if samples.group in self.equations and may_be_outvoted(self._problem, samples):
                    self._sums.add(residuals.correction(samples))
        self.equations = self._sums.plane_equations()
        return residuals.variance()


def may_be_outvoted(problem: Problem, samples: Samples) -> bool:
    """For any frame but the reference, which is never wrong about itself."""
    return bool(samples.group or not problem.lacks_redundancy)


def smoothed_density(problem: Problem, group: int, density: Floats) -> Floats:
    own = problem.groups[group]
    sigma = tuning.DENSITY_SIGMA * (1 + (own.kind == "mosaic")) * problem.grid.scale
    return separable(density, *(gaussian_taps(sigma * side) for side in own.psf.pitch))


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
