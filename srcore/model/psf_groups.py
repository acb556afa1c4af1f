"""Samples that share a PSF and a kind of pixel form a group, and only those can share normal equations.

One camera at one focus is one group. Other cameras and other amounts of defocus are further ones.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from srcore.model.geometry import Shape
from srcore.model.mosaic import MosaicAccumulator, MosaicNormalEquations
from srcore.model.normal_equations import NormalEquations, PlaneAccumulator
from srcore.model.psf import Psf
from srcore.model.samples import Samples

PixelKind = Literal["grey", "colour", "mosaic"]
GroupEquations = Mapping[int, NormalEquations | MosaicNormalEquations]


@dataclass(frozen=True)
class PsfGroup:
    psf: Psf
    kind: PixelKind

    @property
    def planes(self) -> int:
        """How many of the working planes it tells about. A grey frame shows the luma (Irani and Peleg)."""
        return 1 if self.kind == "grey" else 3


class GroupAccumulators:
    """An accumulator for each group that has samples on the tile, and always for the first."""

    def __init__(self, groups: Sequence[PsfGroup], shape: Shape, *, by_channel: bool = False) -> None:
        """`by_channel`, each colour has equations of its own, also in frames that are no mosaics."""
        self._groups, self._shape, self._by_channel = groups, shape, by_channel
        self._sums = {0: self._empty(0)}

    def add(self, samples: Samples) -> None:
        if samples.group not in self._sums:
            if not samples.weight.any():
                return
            self._sums[samples.group] = self._empty(samples.group)
        for part in samples.by_channel() if self._by_channel else [samples]:
            self._sums[samples.group].add(part)

    def equations(self) -> GroupEquations:
        return {number: sums.equations() for number, sums in self._sums.items()}

    def _empty(self, number: int) -> PlaneAccumulator | MosaicAccumulator:
        if (group := self._groups[number]).kind == "mosaic" or (self._by_channel and group.kind == "colour"):
            return MosaicAccumulator(self._shape, by_channel=self._by_channel)
        return PlaneAccumulator(self._shape, group.planes)
