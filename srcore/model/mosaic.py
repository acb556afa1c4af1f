"""The colour filter: each pixel of a Bayer frame sees luma plus its own colour's difference from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats, Planes, aligned
from srcore.compute.jit import leaf
from srcore.compute.stencil import forward_steps
from srcore.model.geometry import Shape
from srcore.model.normal_equations import Accumulator, NormalEquations
from srcore.model.splat import AccumulatorLayout
from srcore.model.tone import LUMA

_IN_GREEN = np.array([1, -LUMA[0] / LUMA[1], -LUMA[2] / LUMA[1]], np.float32)
_MIXING = np.array([(1, 1, 0), _IN_GREEN, (1, 0, 1)], np.float32)


@leaf
def _mix(shares: Floats, first: Floats, second: Floats, third: Floats, out: Floats) -> None:
    a, b, c = shares[0], shares[1], shares[2]
    for i in range(out.size):
        out[i] = a * first[i] + b * second[i] + c * third[i]


def mixed(matrix: Floats, planes: Planes) -> Floats:
    """For each row of the matrix, that blend of the three planes."""
    out, (first, second, third) = aligned(len(matrix), *planes[0].shape), (plane.ravel() for plane in planes)
    for shares, plane in zip(matrix, out, strict=True):
        _mix(shares.copy(), first, second, third, plane.ravel())
    return out


def to_channels(planes: Planes) -> Floats:
    """Red, green and blue, from luma and the two colour differences."""
    return mixed(_MIXING, planes)


def to_channels_adjoint(channels: Planes) -> Floats:
    return mixed(_MIXING.T, channels)


def to_channels_diagonal(channels: Planes) -> Floats:
    """The diagonal of Mᵀ diag(channels) M, for the M of `to_channels`."""
    return mixed(_MIXING.T**2, channels)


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
