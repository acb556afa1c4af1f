"""The inverse problem: the frames, and every parameter of their imaging model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.caching import cached
from srcore.model.geometry import Grid, Tile
from srcore.model.lateral_colour import LateralColour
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
    coding_noise: float = 0.0  # the part of that which is JPEG's rounding
    in_focus: float = 1.0  # the share of the frames that count at a typical spot
    sharpest_edge: float | None = None  # the blur of the reference's sharpest steps, to check a calibration by
    calibrated_fringes: LateralColour | None = None  # those that go with it, as the burst corrects them
    psf_is_confirmed: bool = False  # it was calibrated, and the burst shows about the same

    @cached
    def operator(self) -> ImagingOperator:
        return ImagingOperator(self.groups, self.grid.scale)

    def operator_on(self, tile: Tile) -> ImagingOperator:
        """With the PSFs that the lens has in the middle of this tile."""
        if not self.lens_variation:
            return self.operator
        height, width = self.grid.shape
        x, y = (
            (part.start + part.stop - size) / math.hypot(height, width)
            for part, size in ((tile.columns, width), (tile.rows, height))
        )
        groups = [replace(group, psf=replace(group.psf, place=(x, y))) for group in self.groups]
        return ImagingOperator(groups, self.grid.scale)

    @property
    def lens_variation(self) -> float:
        """By how many px a PSF's diameter may change over one half diagonal."""
        return max(group.psf.lens.variation if group.psf.lens else 0.0 for group in self.groups)

    @property
    def knows_psf(self) -> bool:
        """Whether it was confirmed, and the frames gave no cause to leave some of it undone."""
        return self.psf_is_confirmed and not self.psf.residual_blur

    @property
    def needs_channels(self) -> bool:
        """Whether the luma cannot be solved alone."""
        return self.has_mosaic or self.has_smear or any(view.lateral_colour for view in self.views)

    @property
    def has_smear(self) -> bool:
        return any(any(view.smear) for view in self.views)

    @property
    def psf(self) -> Psf:
        return self.groups[0].psf

    @property
    def sensor_noise(self) -> float:
        """Of the luma, without the errors of the model and of the coding."""
        return math.sqrt(max((self.own_noise or self.noise.luma) ** 2 - self.coding_noise**2, 0))

    @property
    def effective_frames(self) -> float:
        """How many frames a typical spot is made from."""
        return max(sum(self.in_focus if view.colour_offset is None else min(view.weight, 1) for view in self.views), 1)

    @property
    def lacks_redundancy(self) -> bool:
        """Whether too few frames are sharp at each spot to outvote one another, or to show the model's error."""
        return self.in_focus < 1 and self.effective_frames < tuning.REDUNDANT_FRAMES

    @property
    def is_bracket(self) -> bool:
        """Whether its groups are one camera's degrees of defocus, of which the first is sharp at every spot."""
        return self.in_focus < 1 and len(self.groups) > 1 and all(view.group == 0 for view in self.views)

    @property
    def planes(self) -> int:
        return max(group.planes for group in self.groups)

    @property
    def has_mosaic(self) -> bool:
        return any(group.kind == "mosaic" for group in self.groups)

    @cached
    def halo(self) -> int:
        scale, (height, width) = self.grid.scale, self.grid.shape / np.hypot(*self.grid.shape)
        corners = [(x, y) for x in (-width, width) for y in (-height, height)] if self.lens_variation else []
        psfs = [replace(group.psf, place=place) for group in self.groups for place in [group.psf.place, *corners]]
        smear = np.median([math.hypot(*view.smear) for view in self.views])
        return max(psf.halo(scale) for psf in psfs) + 2 * round(scale * ((self.psf.binning - 1) / 2 + smear / 4))

    def with_psf(self, psf: Psf) -> Problem:
        return replace(self, groups=(replace(self.groups[0], psf=psf), *self.groups[1:]))

    def with_shared_psf(self, psf: Psf) -> Problem:
        """Each group keeps the variance that it has more than the first."""
        excess = ((group, group.psf.blur**2 - self.psf.blur**2) for group in self.groups)
        return replace(self, groups=tuple(replace(group, psf=psf.defocused(variance)) for group, variance in excess))

    def accumulate(self, tile: Tile) -> GroupAccumulators:
        """The normal equations of all the views."""
        sums = GroupAccumulators(self.groups, tile.shape)
        for view in self.views:
            for samples in view.samples(tile):
                sums.add(samples)
        return sums
