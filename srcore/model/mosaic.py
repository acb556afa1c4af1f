"""The colour filter: each pixel of a Bayer frame sees luma plus its own colour's difference from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.stencil import Stencil
from srcore.model.geometry import Shape
from srcore.model.sampling import Samples
from srcore.model.sums import Equations, Sums
from srcore.model.tone import LUMA

_RED_IN_GREEN, _BLUE_IN_GREEN = np.float32(-LUMA[0] / LUMA[1]), np.float32(-LUMA[2] / LUMA[1])


def to_channels(planes: Floats) -> Floats:
    """Red, green and blue, from luma and the two colour differences."""
    luma, red, blue = planes
    return np.stack([luma + red, luma + _RED_IN_GREEN * red + _BLUE_IN_GREEN * blue, luma + blue])


def to_channels_adjoint(channels: Floats) -> Floats:
    red, green, blue = channels
    return np.stack([red + green + blue, red + _RED_IN_GREEN * green, blue + _BLUE_IN_GREEN * green])


@dataclass(frozen=True)
class MosaicEquations:
    """The normal equations of all three planes at once, since every sample ties them together."""

    colours: tuple[Equations, ...]  # red, green and blue, each with one plane of data

    @property
    def data(self) -> Floats:
        return to_channels_adjoint(np.concatenate([colour.data for colour in self.colours]))

    def coupled(self, planes: Floats) -> Floats:
        channels = to_channels(planes)
        for channel, colour in zip(channels, self.colours, strict=True):
            channel[:] = colour.gram(channel)
        return to_channels_adjoint(channels)

    def plus(self, other: MosaicEquations, share: float) -> MosaicEquations:
        return MosaicEquations(tuple(a.plus(b, share) for a, b in zip(self.colours, other.colours, strict=True)))

    def densities(self) -> Floats:
        """The weight of the samples on each plane."""
        ones = np.ones_like(self.colours[0].data[0])
        red, green, blue = (colour.gram(ones) for colour in self.colours)
        return np.stack([red + green + blue, red + _RED_IN_GREEN**2 * green, blue + _BLUE_IN_GREEN**2 * green])

    def colour_blind_gram(self) -> Stencil:
        red, green, blue = (colour.gram for colour in self.colours)
        return Stencil(red.weights + green.weights + blue.weights, green.steps)


class MosaicSums:
    """`Sums` for each colour apart."""

    def __init__(self, shape: Shape, order: int) -> None:
        self._colours = [Sums(shape, 1, order) for _ in range(3)]

    def add(self, samples: Samples) -> None:
        for colour, part in samples.by_colour():
            self._colours[colour].add(
                Samples(samples.x[part], samples.y[part], samples.weight[part], samples.values[0][part])
            )

    def equations(self) -> MosaicEquations:
        return MosaicEquations(tuple(sums.equations() for sums in self._colours))
