"""All that a method needs to know about a burst."""

from __future__ import annotations

from dataclasses import dataclass, replace

from srcore.model.geometry import Grid, Tile
from srcore.model.layers import Layer, LayeredSums
from srcore.model.noise import Noise
from srcore.model.optics import Response
from srcore.model.view import View


@dataclass(frozen=True)
class Problem:
    views: tuple[View, ...]  # the reference first
    layers: tuple[Layer, ...]  # first that of the reference's camera at its sharpest
    noise: Noise  # of a sample whose weight is 1
    grid: Grid
    coarsely_coded: bool = False  # then most of the misfit is rounding, which differs from frame to frame
    own_noise: float | None = None  # of the luma, where `noise` was raised for errors between the frames
    in_focus: float = 1.0  # the share of the frames that count at a typical spot

    @property
    def response(self) -> Response:
        return self.layers[0].response

    @property
    def depth(self) -> float:
        """How many frames a typical spot is made from."""
        return max(sum(self.in_focus if view.tint is None else min(view.weight, 1) for view in self.views), 1)

    @property
    def is_thin(self) -> bool:
        """Whether too few frames are sharp at each spot to outvote one another, or to show the model's error."""
        return self.in_focus < 1 and self.depth < 5

    @property
    def planes(self) -> int:
        return max(layer.planes for layer in self.layers)

    @property
    def has_mosaic(self) -> bool:
        return any(layer.kind == "mosaic" for layer in self.layers)

    @property
    def halo(self) -> int:
        widest = max(layer.response.halo(self.grid.scale) for layer in self.layers)
        return widest + 2 * round(self.grid.scale) * self.has_mosaic

    def with_response(self, response: Response) -> Problem:
        return replace(self, layers=(replace(self.layers[0], response=response), *self.layers[1:]))

    def sums(self, tile: Tile, order: int) -> LayeredSums:
        sums = LayeredSums(self.layers, tile.shape, order)
        for view in self.views:
            for samples in view.samples(tile):
                sums.add(samples)
        return sums
