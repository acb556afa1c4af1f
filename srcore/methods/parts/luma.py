"""The frames on one tile, as linear equations for the codes of its luma: y_k = A_k x, with weights w_k.

A lens blurs light, by colour, and these linear methods blur the luma's codes. So their samples are made up: what A_k
gives for an estimate, plus what the frame has beside the engine's full prediction of that estimate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.caching import cached
from srcore.compute.filters import separable
from srcore.engine.predict import LayerOperator, read_frame_samples
from srcore.engine.schedule import sketch
from srcore.engine.workspace import Workspace
from srcore.model.channels import luma_of, to_channels
from srcore.model.geometry import Shape
from srcore.model.sampling import TO_SPLINE, sample
from srcore.model.tone import decode, encode
from srcore.model.view import luma_and_colour
from srcore.tuning import engine as engine_tuning


@dataclass(frozen=True)
class LumaSamples:
    """One frame's luma on the tile or, if its blur varies, the part that has one blur. Outside, it has no weight."""

    x: Floats  # on the tile
    y: Floats
    weight: Floats
    values: Floats
    group: int
    corner: Shape  # the frame's row and column of the first sample
    view: int


def _codes(radiance: Floats) -> Floats:
    return encode(radiance - np.float32(engine_tuning.PEDESTAL))


class LinearDataTerm:
    """The data term of some samples. Calling it gives AᵀwA x."""

    def __init__(self, operators: Sequence[LayerOperator], parts: Sequence[LumaSamples], shape: Shape) -> None:
        self._shape, self._groups = shape, []
        self.data, self.density = np.zeros((2, *shape), np.float32)  # Aᵀw y and Aᵀw 1
        for group in sorted({part.group for part in parts}):
            own = [np.array([p.x, p.y, p.weight, p.values])[:, p.weight > 0] for p in parts if p.group == group]
            x, y, weight, values = np.ascontiguousarray(np.hstack(own))
            self._groups.append((operator := operators[group], x, y, weight))
            self.data += operator.adjoint(weight * values, x, y, shape)
            self.density += operator.adjoint(weight, x, y, shape)

    def __call__(self, plane: Floats) -> Floats:
        terms = (
            own.adjoint(weight * own.predict(plane, x, y), x, y, self._shape) for own, x, y, weight in self._groups
        )
        return sum(terms, np.zeros_like(plane))


class LumaObservations:
    """`samples` are the y_k, and `initial` is the luma of their registered mean."""

    def __init__(self, work: Workspace, *, linearised: bool) -> None:
        self._work, self.problem, self.tile, self.shape = work, work.engine.problem, work.tile, work.tile.shape
        colours = self.problem.planes
        self._operators = [LayerOperator.of(work, layer) for layer in range(colours // 2, len(work.layers), colours)]
        work.accumulate()
        if linearised:
            sketch(work)
            sharp = luma_of(_codes(work.picture))
        work.average(closely=True)
        self.initial, *self._colour = luma_and_colour(_codes(work.mean[:colours]).transpose(1, 2, 0))
        if linearised:
            self.linearise(sharp)
        else:
            spline = separable(self.initial, TO_SPLINE) if self.problem.has_mosaic else None
            self._renew(work.splines(of_mean=True), [spline] * len(self._operators))

    def radiance(self, luma: Floats) -> Floats:
        """Return the picture with this luma and the mean's colour, as the engine holds it."""
        return decode(to_channels([luma, *self._colour]) if self._colour else luma[None]) + np.float32(
            engine_tuning.PEDESTAL
        )

    def linearise(self, estimate: Floats) -> None:
        """Renew the samples, for a picture that is near this one."""
        self._work.picture[:] = self.radiance(estimate)
        self._work.changed()
        self._renew(self._work.splines(), [operator.blurred(estimate) for operator in self._operators])

    def _renew(self, splines: Floats, linear: Sequence[Floats | None]) -> None:
        """`splines` are the engine's layers, and `linear` what stands for each group's here, if they differ."""
        self.samples = list[LumaSamples]()
        for view in range(len(self.problem.views)):
            found = read_frame_samples(self._work, view, splines)
            middle, weight = len(found.x) // 2, found.weight.sum(0)
            x, y, groups = found.x[middle], found.y[middle], found.layer[0] // self.problem.planes
            for group in np.unique(groups[weight > 0]).tolist():
                values = luma_of(_codes(found.values))
                if (own := linear[group]) is not None:
                    values += sample(own, x, y) - luma_of(_codes(found.predicted))
                self.samples.append(LumaSamples(x, y, weight * (groups == group), values, group, found.corner, view))
        vars(self).pop("normal", None)

    def blurred(self, group: int, plane: Floats) -> Floats:
        """The operator's H, for where several frames read one result. It is its own adjoint."""
        return self._operators[group].blurred(plane)

    def forward(self, part: LumaSamples, picture: Floats) -> Floats:
        return self._operators[part.group].predict(picture, part.x, part.y)

    def adjoint(self, part: LumaSamples, values: Floats) -> Floats:
        return self._operators[part.group].adjoint(values, part.x, part.y, self.shape)

    def residuals(self, picture: Floats) -> list[Floats]:
        """y_k - A_k x, for each of the `samples`."""
        blurred = {group: self.blurred(group, picture) for group in {part.group for part in self.samples}}
        return [part.values - sample(blurred[part.group], part.x, part.y) for part in self.samples]

    def area(self, part: LumaSamples) -> float:
        """Of one of its pixels, in nodes²."""
        down, across = self.problem.groups[part.group].psf.pitch
        return down * across * self.problem.grid.scale**2

    @cached
    def normal(self) -> LinearDataTerm:
        return self.data_term(self.samples)

    def data_term(self, samples: Sequence[LumaSamples]) -> LinearDataTerm:
        return LinearDataTerm(self._operators, samples, self.shape)
