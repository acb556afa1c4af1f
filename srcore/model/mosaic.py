"""The sums of samples that each see one colour, as a Bayer mosaic's do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.caching import cached
from srcore.model.geometry import Shape
from srcore.model.normal_equations import COUPLINGS, Accumulator, NormalEquations

_OWN = COUPLINGS + 2  # planes of one colour
_SHARED_STENCIL = np.array([[*range(6, 6 + COUPLINGS), 2 * colour, 2 * colour + 1, -1] for colour in range(3)])
_OWN_STENCILS = np.array([[*range(_OWN * colour, _OWN * (colour + 1)), -1] for colour in range(3)])


@dataclass(frozen=True)
class MosaicNormalEquations:
    lanes: Floats  # each colour's planes in turn. If they have no stencils of their own, the sum of those follows

    @cached
    def colours(self) -> tuple[NormalEquations, ...]:
        own = _OWN if len(self.lanes) == 3 * _OWN else 2
        return tuple(NormalEquations(self.lanes[n * own : (n + 1) * own], 1) for n in range(3))

    @cached
    def whole(self) -> NormalEquations:
        """Their sum, which is all that a change of luma meets."""
        (red, green, blue), lanes = (colour.lanes for colour in self.colours), aligned(_OWN, *self.lanes.shape[1:])
        summed = np.add(red, green, out=lanes[-len(red) :])
        summed += blue
        if len(red) < _OWN:
            lanes[:COUPLINGS] = self.lanes[-COUPLINGS:]
        return NormalEquations(lanes, 1)

    def plus(self, other: MosaicNormalEquations, share: float) -> MosaicNormalEquations:
        return MosaicNormalEquations(self.lanes + np.float32(share) * other.lanes)

    @property
    def density(self) -> Floats:
        return self.whole.density


class MosaicAccumulator(Accumulator):
    def __init__(self, shape: Shape, *, by_channel: bool = False) -> None:
        """Only `by_channel` does each colour keep its own stencil."""
        super().__init__(shape, _OWN_STENCILS if by_channel else _SHARED_STENCIL)

    def equations(self) -> MosaicNormalEquations:
        return MosaicNormalEquations(self.settled())
