"""The inverse problem: the frames, and every parameter of their imaging model."""

from __future__ import annotations

from dataclasses import dataclass, replace

from srcore.compute.caching import cached
from srcore.model.geometry import Grid, Tile
from srcore.model.noise import Noise
from srcore.model.operator import ImagingOperator
from srcore.model.psf import Psf
from srcore.model.psf_groups import GroupAccumulators, PsfGroup
from srcore.model.view import View
from srcore.tuning import model as tuning


@dataclass(frozen=True)
class Problem:
    views: tuple[View, ...]  # the reference first
    groups: tuple[PsfGroup, ...]  # first that of the reference's camera at its sharpest
    noise: Noise  # of a sample whose weight is 1
    grid: Grid
    coarsely_coded: bool = False  # then most of the residual is quantisation, which differs from frame to frame
    own_noise: float | None = None  # of the luma, where `noise` was raised for errors between the frames
    in_focus: float = 1.0  # the share of the frames that count at a typical spot

    @cached
    def operator(self) -> ImagingOperator:
        return ImagingOperator(self.groups, self.grid.scale)

    @property
    def psf(self) -> Psf:
        return self.groups[0].psf

    @property
    def effective_frames(self) -> float:
        """How many frames a typical spot is made from."""
        return max(sum(self.in_focus if view.colour_offset is None else min(view.weight, 1) for view in self.views), 1)

    @property
    def lacks_redundancy(self) -> bool:
        """Whether too few frames are sharp at each spot to outvote one another, or to show the model's error."""
        return self.in_focus < 1 and self.effective_frames < tuning.REDUNDANT_FRAMES

    @property
    def planes(self) -> int:
        return max(group.planes for group in self.groups)

    @property
    def has_mosaic(self) -> bool:
        return any(group.kind == "mosaic" for group in self.groups)

    @property
    def halo(self) -> int:
        widest = max(group.psf.halo(self.grid.scale) for group in self.groups)
        return widest + 2 * round(self.grid.scale) * self.has_mosaic

    def with_psf(self, psf: Psf) -> Problem:
        return replace(self, groups=(replace(self.groups[0], psf=psf), *self.groups[1:]))

    def accumulate(self, tile: Tile, order: int) -> GroupAccumulators:
        """The normal equations of all the views, for a B-spline of this order."""
        sums = GroupAccumulators(self.groups, tile.shape, order)
        for view in self.views:
            for samples in view.samples(tile):
                sums.add(samples)
        return sums
