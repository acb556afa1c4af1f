"""Samples that share a response and a kind of pixel form a layer, and only those can be summed together.

One camera at one focus is one layer. Other cameras and other amounts of defocus are further ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from srcore.model.geometry import Shape
from srcore.model.mosaic import MosaicEquations, MosaicSums
from srcore.model.optics import Response
from srcore.model.sampling import Samples
from srcore.model.sums import Equations, Sums

Kind = Literal["grey", "colour", "mosaic"]
LayerEquations = dict[int, Equations | MosaicEquations]


@dataclass(frozen=True)
class Layer:
    response: Response
    kind: Kind

    @property
    def planes(self) -> int:
        """How many of the working planes it tells about. A grey frame shows the luma (Irani and Peleg)."""
        return 1 if self.kind == "grey" else 3


class LayeredSums:
    """Sums for each layer that has samples on the tile, and always for the first."""

    def __init__(self, layers: Sequence[Layer], shape: Shape, order: int) -> None:
        self._layers, self._shape, self._order = layers, shape, order
        self._sums = {0: self._empty(0)}

    def add(self, samples: Samples) -> None:
        if samples.layer not in self._sums:
            if not samples.weight.any():
                return
            self._sums[samples.layer] = self._empty(samples.layer)
        self._sums[samples.layer].add(samples)

    def equations(self) -> LayerEquations:
        return {number: sums.equations() for number, sums in self._sums.items()}

    def _empty(self, number: int) -> Sums | MosaicSums:
        if (layer := self._layers[number]).kind == "mosaic":
            return MosaicSums(self._shape, self._order)
        return Sums(self._shape, layer.planes, self._order)
