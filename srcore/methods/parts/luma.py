"""The frames on one tile, as linear equations for its luma: y_k = A_k x, with weights w_k.

A lens blurs light, and these linear methods blur codes. The difference is worked out from a first estimate, and taken
off the samples. So is, for a mosaic, the difference between each sample's colour and the luma.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.caching import cached
from srcore.model.channels import to_channels
from srcore.model.geometry import Shape, Tile
from srcore.model.normal_equations import PlaneAccumulator
from srcore.model.operator import ImagingOperator
from srcore.model.problem import Problem
from srcore.model.psf_groups import GroupAccumulators
from srcore.model.samples import ONE_COLOUR, Samples
from srcore.model.sampling import ORDER, sample, spread
from srcore.reconstruct.fusion import shift_add


@dataclass(frozen=True)
class LumaSamples(Samples):
    """One frame's luma on the tile or, if its blur varies, the part that has one blur. Outside, it has no weight."""

    view: int = 0


class LinearDataTerm:
    """The data term of one plane that is blurred as it is coded, and so exactly quadratic. Calling it gives AᵀwA x."""

    def __init__(self, operator: ImagingOperator, frames: Sequence[Samples], shape: Shape) -> None:
        sums = {group: PlaneAccumulator(shape, 1, ORDER) for group in {0, *(samples.group for samples in frames)}}
        for samples in frames:
            sums[samples.group].add(samples)
        self._groups = [(operator.blurs[group].on_codes, found.equations()) for group, found in sums.items()]
        self.data = np.sum([blur(equations.data[0]) for blur, equations in self._groups], axis=0)  # Aᵀw y
        self.density = np.sum([blur(equations.density) for blur, equations in self._groups], axis=0)  # Aᵀw 1

    def __call__(self, plane: Floats) -> Floats:
        first, *others = (blur(equations.gram(blur(plane))) for blur, equations in self._groups)
        return sum(others, first)


class LumaObservations:
    """`samples` are the y_k. `mean` is the registered mean, planes x rows x columns, and `initial` its luma."""

    def __init__(self, problem: Problem, tile: Tile, fusion: shift_add.TileFusion, *, linearised: bool) -> None:
        self.problem, self.tile, self.shape = problem, tile, tile.shape
        sums = GroupAccumulators(problem.groups, tile.shape)
        self._found: list[tuple[int, Samples]] = []
        for number, view in enumerate(problem.views):
            for samples in view.samples(tile):
                sums.add(samples)
                self._found.append((number, samples))
        self.mean = fusion.blurred(sums.equations(), tile)
        self.initial = self.mean[0].copy()
        if linearised:
            fusion.sharpen(sharp := self.initial.copy())
            self.linearise(sharp)
        else:
            self._renew({})

    def linearise(self, estimate: Floats) -> None:
        """Renews the samples, for a picture that is near this one."""
        operator, groups = self.problem.operator, {samples.group for _, samples in self._found}
        self._renew({g: operator.blurs[g].of_luma(estimate) - self.blurred(g, estimate) for g in groups})

    def _renew(self, nonlinearities: dict[int, Floats]) -> None:
        self.samples = [part for found in self._found if (part := self._as_luma(*found, nonlinearities)).weight.any()]
        vars(self).pop("normal", None)

    def blurred(self, group: int, plane: Floats) -> Floats:
        """The operator's H, for where several frames read one result. It is its own adjoint."""
        return self.problem.operator.blurs[group].on_codes(plane)

    def forward(self, part: LumaSamples, picture: Floats) -> Floats:
        return sample(self.blurred(part.group, picture), part.x, part.y)

    def adjoint(self, part: LumaSamples, values: Floats) -> Floats:
        return self.blurred(part.group, spread(values, part.x, part.y, self.shape))

    def residuals(self, picture: Floats) -> list[Floats]:
        """y_k - A_k x, for each of the `samples`."""
        blurred = {group: self.blurred(group, picture) for group in {part.group for part in self.samples}}
        return [part.values[0] - sample(blurred[part.group], part.x, part.y) for part in self.samples]

    def area(self, part: LumaSamples) -> float:
        """Of one of its pixels, in nodes²."""
        down, across = self.problem.groups[part.group].psf.pitch
        return down * across * self.problem.grid.scale**2

    @cached
    def normal(self) -> LinearDataTerm:
        return self.data_term(self.samples)

    def data_term(self, samples: Sequence[LumaSamples]) -> LinearDataTerm:
        return LinearDataTerm(self.problem.operator, samples, self.shape)

    def _as_luma(self, view: int, samples: Samples, nonlinearities: dict[int, Floats]) -> LumaSamples:
        x, y, values, (height, width) = samples.x, samples.y, samples.values[:1].copy(), self.shape
        if self.problem.groups[samples.group].kind == "mosaic":
            chroma = to_channels([np.zeros_like(self.initial), *self.mean[1:]])
            for (top, left), colour in np.ndenumerate(samples.colours):
                sites = np.s_[top::2, left::2]
                values[0][sites] -= sample(chroma[colour], x[sites], y[sites])
        if nonlinearities:
            values -= sample(nonlinearities[samples.group], x, y)
        weight = samples.weight * ((x >= 1) & (y >= 1) & (x <= width - 2) & (y <= height - 2))
        return LumaSamples(x, y, weight, values, ONE_COLOUR, samples.group, samples.corner, view=view)
