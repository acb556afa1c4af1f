"""A registered frame: where its pixels lie, what light they stand for, and how much they count."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.caching import cached
from srcore.model.channels import TO_CHANNELS
from srcore.model.field import field_at
from srcore.model.geometry import Shape, project
from srcore.model.lateral_colour import LateralColour
from srcore.model.tone import LUMA

FULL_CONFIDENCE = 255
KNOT = 16  # values of 16 bits between two entries of a table of levels


@dataclass(frozen=True)
class Mosaic:
    colours: Array  # of the first 2x2 pixels: 0 for red, 1 for green, 2 for blue
    weights: Array  # by colour
    binning: int = 1
    binning_phase: tuple[int, int] = (0, 0)  # the x and y of the first pixel within its binned 2x2 cell


@dataclass(frozen=True)
class View:
    """A pixel p of it lies at `transform(mount(p)) + flow(p)` in the reference."""

    pixels: Array  # H x W x C, uint8 or uint16
    levels: Floats  # by channel, from `knots_for` its pixels to the sRGB code at the reference's exposure
    transform: Matrix  # the motion that a camera can make within a burst
    confidence: Array  # uint8, at half size: where the frame shows what the reference does
    weight: float = 1.0
    mosaic: Mosaic | None = None
    group: int = 0
    defocus: Array | None = None  # uint8, at half size: what to add to `group`
    flow: Floats | None = None  # a field over the frame: x and y
    shading: Floats | None = None  # likewise: the gain, less 1, that all its planes lack, and then what each does
    mount: Matrix = field(default_factory=lambda: np.eye(3))  # its camera's pitch and place in the rig
    is_linear: bool = False  # its noise is symmetric in light, and not in codes
    is_guest: bool = False  # it comes from another camera than the reference
    smear: tuple[float, float] = (0.0, 0.0)  # how far it moved while exposed: x and y, in px of the reference
    lateral_colour: LateralColour | None = None
    gain: float = 1.0  # the light that it gathered, over the reference's. `levels` undo that, and may rise above 1
    # By channel, or by a mosaic's colour: the level, after `levels`, from which on a sample only says "at least this".
    clipping: Floats = field(default_factory=lambda: np.full(3, 1e9, np.float32))  # exact: beyond any code

    @property
    def shape(self) -> Shape:
        return self.pixels.shape[0], self.pixels.shape[1]

    @cached
    def to_reference(self) -> Matrix:
        return self.transform @ self.mount

    @cached
    def _from_reference(self) -> Matrix:
        return np.linalg.inv(self.to_reference)

    def pixels_at(self, points: Matrix) -> Matrix:
        """Its own x and y of points of the reference."""
        own = project(self._from_reference, points)
        if self.flow is not None:
            for _ in range(4):
                own = project(self._from_reference, points - field_at(self.flow, self.shape, *own.T).T)
        return own

    def codes(self, pixels: Array, channels: int | Array) -> Floats:
        """What `levels` makes of some of its pixels."""
        rows = channels * self.levels.shape[1]
        if pixels.itemsize == 1:
            return self.levels.take(pixels + np.intp(rows))
        return self.levels.take(pixels // KNOT + np.intp(rows)) + pixels % KNOT * np.float32(1 / 65535)

    def shaded(self, codes: Floats, channel: int, corners: Array) -> Floats:
        """Return patches x rows x columns of one channel's `codes` with its `shading`. `corners` are their x and y."""
        if self.shading is None:
            return codes
        y, x = corners.T[::-1, :, None, None] + np.indices(codes.shape[1:])[:, None]
        gain, *lacks = field_at(self.shading, self.shape, x, y)
        return codes * (1 + gain) + np.tensordot(TO_CHANNELS[channel, : len(lacks)], lacks, 1)


def knots_for(pixels: Array) -> Floats:
    """The codes at which `View.levels` is given. Sixteen bits have fewer, so that the table stays in the cache."""
    top = np.iinfo(pixels.dtype).max
    return (np.arange(0, top + 1, 1 if top == 255 else KNOT) / top).astype(np.float32)


def luma_and_colour(channels: Array) -> Floats:
    """The working planes of an H x W x C picture of sRGB codes."""
    if channels.shape[2] == 1:
        return np.ascontiguousarray(channels.transpose(2, 0, 1), np.float32)
    luma = channels @ np.array(LUMA, np.float32)
    return np.stack([luma, channels[..., 0] - luma, channels[..., 2] - luma]).astype(np.float32)


def luma_codes(pixels: Array) -> Floats:
    """The luma, in 0..1, of integer pixels whose last axis is the channel."""
    shares = np.array(LUMA if pixels.shape[-1] == 3 else [1.0]) / np.iinfo(pixels.dtype).max
    return pixels.astype(np.float32) @ shares.astype(np.float32)
