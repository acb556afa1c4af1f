"""The frames on one tile, as linear equations for its luma: each shows `sample(blur(picture))`.

A lens blurs light, and these linear methods blur codes. What that changes is worked out from a first estimate, and
taken off the samples.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.caching import cached
from srcore.model.blur import Blur
from srcore.model.geometry import Tile
from srcore.model.mosaic import to_channels
from srcore.model.normal_equations import NormalEquations, PlaneAccumulator
from srcore.model.problem import Problem
from srcore.model.psf_groups import GroupAccumulators
from srcore.model.sampling import ONE_COLOUR, ORDER, Samples, sample, spread
from srcore.reconstruct.fusion import shift_add
from srcore.reconstruct.optimiser.conjugate_gradients import conjugate_gradients

Linear = Callable[[Floats], Floats]
_imaging = lru_cache(64)(Blur)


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
        groups = {samples.group for _, samples in self._found}
        imagings = {group: _imaging(self.problem.groups[group].psf, self.problem.grid.scale) for group in groups}
        self._look({group: i.luma(estimate).spline - i.colour(estimate).spline for group, i in imagings.items()})

    def _look(self, glows: dict[int, Floats]) -> None:
        self.sights = [sight for part in self._found if (sight := self._as_luma(*part, glows)).weight.any()]
        vars(self).pop("normal", None)

    def blur(self, group: int, plane: Floats) -> Floats:
        """It is its own adjoint."""
        return _imaging(self.problem.groups[group].psf, self.problem.grid.scale).colour(plane).spline

    def simulate(self, sight: LumaSamples, picture: Floats) -> Floats:
        return sample(self.blur(sight.group, picture), sight.x, sight.y)

    def back(self, sight: LumaSamples, values: Floats) -> Floats:
        """The adjoint of `simulate`."""
        return self.blur(sight.group, spread(values, sight.x, sight.y, self.shape))

    def errors(self, picture: Floats) -> list[Floats]:
        """For each sight, what it shows less what the picture would."""
        blurred = {group: self.blur(group, picture) for group in {sight.group for sight in self.sights}}
        return [sight.values[0] - sample(blurred[sight.group], sight.x, sight.y) for sight in self.sights]

    def area(self, sight: LumaSamples) -> float:
        """Of one of its pixels, in the tile's."""
        down, across = self.problem.groups[sight.group].psf.pitch
        return down * across * self.problem.grid.scale**2

    @cached
    def normal(self) -> Normal:
        return Normal(self, self.sights)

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


class Normal:
    """The normal equations of weighted least squares: H'WH and H'Wy."""

    def __init__(
        self, seen: LumaObservations, sights: Sequence[LumaSamples], shares: Sequence[float] | None = None
    ) -> None:
        self._seen, sums = (
            seen,
            {group: PlaneAccumulator(seen.shape, 1, ORDER) for group in {0, *(s.group for s in sights)}},
        )
        for sight, share in zip(sights, shares or [1] * len(sights), strict=True):
            sums[sight.group].add(replace(sight, weight=sight.weight * np.float32(share)))
        self._groups: dict[int, NormalEquations] = {group: found.equations() for group, found in sums.items()}
        self.data = self._summed(lambda _, equations: equations.data[0])
        self.density = self._summed(lambda _, equations: equations.density)

    def __call__(self, picture: Floats) -> Floats:
        return self._summed(lambda group, equations: equations.gram(self._seen.blur(group, picture)))

    def _summed(self, part: Callable[[int, NormalEquations], Floats]) -> Floats:
        first, *others = (self._seen.blur(group, part(group, found)) for group, found in self._groups.items())
        return sum(others, first)


def least_squares(normal: Linear, data: Floats, start: Floats, steps: int, prior: Linear | None = None) -> Floats:
    """Conjugate gradients on `normal(x) + prior(x) = data`."""

    def whole(picture: Floats) -> Floats:
        return normal(picture) + prior(picture) if prior else normal(picture)

    def copy(source: Floats, out: Floats) -> None:
        np.copyto(out, source)

    return start + conjugate_gradients(lambda plane, out: copy(whole(plane), out), data - whole(start), copy, steps)
