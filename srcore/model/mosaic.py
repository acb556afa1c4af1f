"""The sums of a Bayer mosaic, whose pixels each see one colour."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.stencil import forward_steps
from srcore.model.geometry import Shape
from srcore.model.normal_equations import Accumulator, NormalEquations
from srcore.model.splat import AccumulatorLayout


@dataclass(frozen=True)
class MosaicNormalEquations:
    """Of a linear B-spline, for shift-and-add."""

    colours: tuple[NormalEquations, ...]  # red, green and blue, each with its data and density alone
    whole: NormalEquations  # their sum, which is all that a change of luma meets

    def plus(self, other: MosaicNormalEquations, share: float) -> MosaicNormalEquations:
        colours = tuple(a.plus(b, share) for a, b in zip(self.colours, other.colours, strict=True))
        return MosaicNormalEquations(colours, self.whole.plus(other.whole, share))

    @property
    def density(self) -> Floats:
        return self.whole.density


class MosaicAccumulator(Accumulator):
    def __init__(self, shape: Shape) -> None:
        starts = np.array([(6, 2 * colour) for colour in range(3)])
        super().__init__(shape, 8 + len(forward_steps(1)), AccumulatorLayout(1, starts, 2))

    def equations(self) -> MosaicNormalEquations:
        lanes, own = self.settled(), self._layout.summed
        colours = tuple(NormalEquations(lanes[n * own : (n + 1) * own], 1) for n in range(3))
        return MosaicNormalEquations(colours, NormalEquations(lanes[3 * own :], 1))
