"""The inverse problem: the frames, and every parameter of their imaging model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from srcore.compute.caching import cached
from srcore.model.geometry import Grid
from srcore.model.lateral_colour import LateralColour
from srcore.model.noise import Noise
from srcore.model.psf import APERTURE_SIGMA, Psf
from srcore.model.view import View
from srcore.tuning import model as tuning

PixelKind = Literal["grey", "colour", "mosaic"]


@dataclass(frozen=True)
class PsfGroup:
    """Samples that share a PSF and a kind of pixel: one camera at one focus. Only those can share normal equations."""

    psf: Psf
    kind: PixelKind

    @property
    def planes(self) -> int:
        """How many channels it tells about. A grey frame shows the luminance (Irani and Peleg)."""
        return 1 if self.kind == "grey" else 3


@dataclass(frozen=True)
class Problem:
    views: tuple[View, ...]  # the reference first
    groups: tuple[PsfGroup, ...]  # first that of the reference's camera at its sharpest
    noise: Noise  # of a sample whose weight is 1
    grid: Grid
    own_noise: float | None = None  # of the luma, where `noise` was raised for errors between the frames
    contrast: float | None = None  # the typical step between px, where those errors were measured
    coding_noise: float = 0.0  # the part of that which is JPEG's rounding
    in_focus: float = 1.0  # the share of the frames that count at a typical spot
    sharpest_edge: float | None = None  # the blur of the reference's sharpest steps, to check a calibration by
    calibrated_fringes: LateralColour | None = None  # those that go with it, as the burst corrects them

    @property
    def lens_variation(self) -> float:
        """By how many px a PSF's diameter may change over one half diagonal."""
        return max(group.psf.lens.variation if group.psf.lens else 0.0 for group in self.groups)

    @property
    def is_exact(self) -> bool:
        """Whether the frames have no noise and are as sharp as the grid, which leaves nothing to smooth or to undo."""
        widest = max(group.psf.variance(axis) for group in self.groups for axis in (0, 1))
        return not self.noise.luma and widest * self.grid.scale**2 < APERTURE_SIGMA**2 + 1e-6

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
        return max(sum(min(view.weight, 1) if view.is_guest else self.in_focus for view in self.views), 1)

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

    @cached
    def halo(self) -> int:
        scale, (height, width) = self.grid.scale, self.grid.shape / np.hypot(*self.grid.shape)
        corners = [(x, y) for x in (-width, width) for y in (-height, height)] if self.lens_variation else []
        psfs = [replace(group.psf, place=place) for group in self.groups for place in [group.psf.place, *corners]]
        smear = np.median([math.hypot(*view.smear) for view in self.views])
        return max(psf.halo(scale) for psf in psfs) + 2 * round(scale * smear / 4)

    def at_scale(self, scale: float) -> Problem:
        return replace(self, grid=Grid.at_scale(self.grid.frame_shape, scale))

    def cut_at_white(self) -> Problem:
        """For a picture that ends at the reference's white: above it, darker frames only show "at least white"."""
        clipping = self.views[0].clipping
        top = float(clipping.max()) / tuning.CLIPPED
        cut = (
            replace(view, levels=view.levels.clip(None, top), clipping=np.minimum(view.clipping, clipping))
            if view.gain < 1
            else view
            for view in self.views
        )
        return replace(self, views=tuple(cut))

    def without_smear(self) -> Problem:
        return replace(self, views=tuple(replace(view, smear=(0.0, 0.0)) for view in self.views))

    def with_psf(self, psf: Psf) -> Problem:
        return replace(self, groups=(replace(self.groups[0], psf=psf), *self.groups[1:]))

    def with_shared_psf(self, psf: Psf) -> Problem:
        """Each group keeps the variance that it has more than the first."""
        excess = ((group, group.psf.blur**2 - self.psf.blur**2) for group in self.groups)
        return replace(self, groups=tuple(replace(group, psf=psf.defocused(variance)) for group, variance in excess))
