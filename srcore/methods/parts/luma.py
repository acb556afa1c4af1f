"""The frames on one tile, as linear equations for its luma: each shows `sample(blur(picture))`.

A lens blurs light, and these linear methods blur codes. What that changes is worked out from a first estimate, and
taken off the samples.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.caching import cached
from srcore.model.geometry import Tile
from srcore.model.mosaic import to_channels
from srcore.model.problem import Problem
from srcore.model.psf_groups import GroupAccumulators
from srcore.model.sampling import ONE_COLOUR, Samples, sample
from srcore.reconstruct.data_term import LinearDataTerm
from srcore.reconstruct.fusion import shift_add


@dataclass(frozen=True)
class LumaSamples(Samples):
    """One frame's luma on the tile or, if its blur varies, the part that has one blur. Outside, it has no weight."""

    view: int = 0


class LumaObservations:
    def __init__(self, problem: Problem, tile: Tile, fusion: shift_add.TileFusion, *, linearised: bool) -> None:
        self.problem, self.tile, self.shape = problem, tile, tile.shape
        sums = GroupAccumulators(problem.groups, tile.shape, shift_add.ORDER)
        self._found: list[tuple[int, Samples]] = []
        for number, view in enumerate(problem.views):
            for samples in view.samples(tile):
                sums.add(samples)
                self._found.append((number, samples))
        self.mean = fusion.blurred(sums.equations(), tile)  # its planes
        self.start = self.mean[0].copy()
        if linearised:
            fusion.sharpen(sharp := self.start.copy())
            self.linearise(sharp)
        else:
            self._look({})

    def linearise(self, estimate: Floats) -> None:
        """Renews the sights, for a picture that is near this one."""
        operator, groups = self.problem.operator, {samples.group for _, samples in self._found}
        self._look({g: operator.linearised([estimate], g)[0][0] - self.blurred(g, estimate) for g in groups})

    def _look(self, glows: dict[int, Floats]) -> None:
        self.sights = [sight for part in self._found if (sight := self._as_luma(*part, glows)).weight.any()]
        vars(self).pop("normal", None)

    def blurred(self, group: int, plane: Floats) -> Floats:
        """The operator's H, for where several frames read one result. It is its own adjoint."""
        return self.problem.operator.blurs[group].on_codes.forward(plane)

    def forward(self, sight: LumaSamples, picture: Floats) -> Floats:
        return self.problem.operator.on_codes(sight.group).forward([picture], sight)[0]

    def adjoint(self, sight: LumaSamples, values: Floats) -> Floats:
        return self.problem.operator.on_codes(sight.group).adjoint([values], sight, self.shape)[0]

    def errors(self, picture: Floats) -> list[Floats]:
        """For each sight, what it shows less what the picture would."""
        blurred = {group: self.blurred(group, picture) for group in {sight.group for sight in self.sights}}
        return [sight.values[0] - sample(blurred[sight.group], sight.x, sight.y) for sight in self.sights]

    def area(self, sight: LumaSamples) -> float:
        """Of one of its pixels, in the tile's."""
        down, across = self.problem.groups[sight.group].psf.pitch
        return down * across * self.problem.grid.scale**2

    @cached
    def normal(self) -> LinearDataTerm:
        return self.data_term(self.sights)

    def data_term(self, sights: Sequence[LumaSamples]) -> LinearDataTerm:
        return LinearDataTerm(self.problem.operator, sights, self.shape)

    def _as_luma(self, view: int, samples: Samples, glows: dict[int, Floats]) -> LumaSamples:
        x, y, values, (height, width) = samples.x, samples.y, samples.values[:1].copy(), self.shape
        if self.problem.groups[samples.group].kind == "mosaic":
            lacks = to_channels([np.zeros_like(self.start), *self.mean[1:]])
            for (top, left), colour in np.ndenumerate(samples.colours):
                part = np.s_[top::2, left::2]
                values[0][part] -= sample(lacks[colour], x[part], y[part])
        if glows:
            values -= sample(glows[samples.group], x, y)
        weight = samples.weight * ((x >= 1) & (y >= 1) & (x <= width - 2) & (y <= height - 2))
        return LumaSamples(x, y, weight, values, ONE_COLOUR, samples.group, samples.corner, view)
