"""A registered frame, and the samples that it gives to a tile."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, aligned, given, scratch
from srcore.compute.caching import cached
from srcore.compute.filters import PlaneFilter
from srcore.model.channels import TO_CHANNELS
from srcore.model.field import add_field, field_at
from srcore.model.geometry import Shape, Tile, pitch_of, project
from srcore.model.lateral_colour import LateralColour
from srcore.model.reading import KNOT, Bounds, place_samples, reach_of, read_values
from srcore.model.samples import ONE_COLOUR, UNCLIPPED, Samples
from srcore.model.tone import LUMA
from srcore.tuning import model as tuning

FULL_CONFIDENCE = 255


@dataclass(frozen=True)
class Mosaic:
    colours: Array  # of the first 2x2 pixels: 0 for red, 1 for green, 2 for blue
    weights: Array  # by colour
    binning: int = 1
    binning_phase: tuple[int, int] = (0, 0)  # the x and y of the first pixel within its binned 2x2 cell
    saturation: Array | None = None  # by colour, the code from which on its pixels are clipped


@dataclass(frozen=True)
class View:
    """A pixel p of it lies at `transform(mount(p)) + flow(p)` in the reference."""

    pixels: Array  # H x W x C, uint8 or uint16
    levels: Floats  # by channel, from `knots_for` its pixels to the sRGB code at the reference's exposure
    transform: Matrix  # the motion that a camera can make within a burst
    confidence: Array  # uint8, at half size: where the frame shows what the reference does
    weight: float = 1.0
    unsharpen: PlaneFilter | None = None
    mosaic: Mosaic | None = None
    group: int = 0
    defocus: Array | None = None  # uint8, at half size: what to add to `group`
    flow: Floats | None = None  # a field over the frame: x and y
    shading: Floats | None = None  # likewise: the gain, less 1, that all its planes lack, and then what each does
    mount: Matrix = field(default_factory=lambda: np.eye(3))  # its camera's pitch and place in the rig
    colour_offset: Floats | None = None  # what its planes, or a mosaic's colours, lack: a field, read before the flow
    smear: tuple[float, float] = (0.0, 0.0)  # how far it moved while exposed: x and y, in px of the reference
    lateral_colour: LateralColour | None = None
    gain: float = 1.0  # the light that it gathered, over the reference's. `levels` undo that, and may rise above 1
    # By channel, or by a mosaic's colour: the level, after `levels`, from which on a sample only says "at least this".
    clipping: Floats = field(default_factory=UNCLIPPED.copy)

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

    def samples(self, tile: Tile) -> list[Samples]:
        """Those of each PSF group. Some lie outside the tile."""
        whole = self.rectangle(tile)
        return [whole] if self.defocus is None else [part.cropped() for part in self.by_group(whole)]

    def by_group(self, samples: Samples) -> list[Samples]:
        """They share all but their weights."""
        if self.defocus is None:
            return [samples]
        (top, left), (height, width) = samples.corner, samples.x.shape
        steps = self.defocus[top // 2 : (top + height + 1) // 2, left // 2 : (left + width + 1) // 2]
        present, steps = np.flatnonzero(np.bincount(steps.ravel())), steps.repeat(2, 0).repeat(2, 1)[:height, :width]
        parts = (replace(samples, weight=samples.weight * (steps == n), group=self.group + n) for n in present.tolist())
        return [part for part in parts if part.weight.any()]

    def rectangle(self, tile: Tile) -> Samples:
        """All of them, whatever their group."""
        height, width, channels = self.pixels.shape
        left, top, right, bottom = reach_of(self._from_reference, tile.area, *self._flow, height, width)
        planes, zoom = aligned(3 + channels, bottom - top, right - left), tile.placement[0]
        x, y, weight, values = planes[0], planes[1], planes[2], planes[3:]
        place_samples(
            self.to_reference,
            tile.placement,
            self._flow[0],
            *self._mosaic_displacements,
            self.confidence,
            self._weights,
            (left, top, height, width),
            scratch(4 * (right - left + 16)),
            planes,
        )
        read_values(self.pixels, self.levels, self._mixing, top, left, values)
        if self.unsharpen and weight.size:
            for plane in values:
                self.unsharpen(plane, plane)
        colours, fringes = self.mosaic.colours if self.mosaic else ONE_COLOUR, None
        if self._displacements and not self.mosaic:
            fringes = self._displacements[0][:, left:right] * zoom, self._displacements[1][:, top:bottom] * zoom
        smear = self.smear[0] * zoom, self.smear[1] * zoom
        samples = Samples(x, y, weight, values, colours, self.group, (top, left), smear, fringes, self._ceilings)
        if self.shading is not None:
            add_field(self.shading[0], self.shape, gain := np.ones_like(x), (top, left))
            values *= gain
            for lack, plane in zip(self.shading[1:], values, strict=True):
                add_field(lack, self.shape, plane, (top, left))
        if self.colour_offset is not None:
            _add_colour_offset(samples, self.colour_offset, tile.grid_shape, *self._before_flow(samples, tile))
        if self._clips_early:
            for channel in self.pixels[top:bottom, left:right].transpose(2, 0, 1):
                weight *= channel < tuning.CLIPPED * 256**channel.itemsize
        return samples

    def _before_flow(self, samples: Samples, tile: Tile) -> tuple[Floats, Floats]:
        """Their x and y on the whole grid."""
        x, y = samples.x + (tile.columns.start - tile.halo), samples.y + (tile.rows.start - tile.halo)
        if self.flow is not None and x.size:
            for plane, places in zip(self.flow, (x, y), strict=True):
                add_field(plane, self.shape, places, samples.corner, -tile.placement[0])
        return x, y

    @cached
    def _mosaic_displacements(self) -> tuple[Floats, Floats]:
        """Those of each pixel's own colour, as `place_samples` takes them."""
        if not (self.mosaic and self._displacements):
            return given(None), given(None)
        (across, down), colours = self._displacements, self.mosaic.colours
        columns, rows = np.arange(self.shape[1]), np.arange(self.shape[0])
        return across[colours[:, columns % 2], columns].copy(), down[colours.T[:, rows % 2], rows].copy()

    @cached
    def _displacements(self) -> list[Floats] | None:
        """How far off its pixel each colour looks, in px of the reference: x by column, and y by row.

        A binned pixel's photosites lie a quarter of a pixel towards the middle of its 2x2 cell.
        """
        uneven, phase = ((self.mosaic.binning - 1) / 4, self.mosaic.binning_phase) if self.mosaic else (0.0, (0, 0))
        if not (uneven or self.lateral_colour):
            return None
        found = []
        for axis, pitch in enumerate(pitch_of(self.to_reference)[::-1]):
            pixels = np.arange(self.shape[1 - axis])
            shifts = np.tile(uneven * (1 - 2 * ((pixels + phase[axis]) % 2)), (3, 1))
            if self.lateral_colour:
                shifts -= [self.lateral_colour.displacement(colour, axis, pixels) for colour in range(3)]
            found.append((shifts * pitch).astype(np.float32))
        return found

    @cached
    def _ceilings(self) -> Floats:
        if self.mosaic is None or self.mosaic.saturation is None:
            return UNCLIPPED
        return np.interp(self.mosaic.saturation, knots_for(self.pixels), self.levels[0]).astype(np.float32)

    @cached
    def _mixing(self) -> Floats:
        """If its levels are straight, as under a locked exposure: each plane's shares of the channels, and of 1."""
        knots, count = knots_for(self.pixels), len(self.levels)
        slopes = (self.levels[:, -1] - self.levels[:, len(knots) // 8]) / (knots[-1] - knots[len(knots) // 8])
        offsets = self.levels[:, -1] - slopes * knots[-1]
        if np.abs(slopes[:, None] * knots + offsets[:, None] - self.levels).max() > tuning.STRAIGHT_TONE / 255:
            return given(None)
        to_planes = luma_and_colour(np.eye(count)[None])[:, 0]
        return np.column_stack([to_planes * slopes / np.iinfo(self.pixels.dtype).max, to_planes @ offsets]).astype(
            np.float32, order="C"
        )

    @cached
    def _clips_early(self) -> bool:
        """A brighter frame clips what the reference still shows."""
        return bool(self.levels[:, -1].min() < tuning.CLIPPED)

    @cached
    def _weights(self) -> Floats:
        """Of a unit of confidence, for the first 2x2 pixels."""
        shares = self.mosaic.weights[self.mosaic.colours] if self.mosaic else np.ones((2, 2))
        return (shares * self.weight / FULL_CONFIDENCE).astype(np.float32)

    @cached
    def _flow(self) -> tuple[Floats, Bounds]:
        """And its least x and y, and its greatest."""
        if self.flow is None:
            return np.empty((2, 0, 0), np.float32), (0.0, 0.0, 0.0, 0.0)
        (left, top), (right, bottom) = self.flow.min((1, 2)).tolist(), self.flow.max((1, 2)).tolist()
        return np.ascontiguousarray(self.flow, np.float32), (left, top, right, bottom)


def knots_for(pixels: Array) -> Floats:
    """The codes at which `View.levels` is given. Sixteen bits have fewer, so that the table stays in the cache."""
    top = np.iinfo(pixels.dtype).max
    return (np.arange(0, top + 1, 1 if top == 255 else KNOT) / top).astype(np.float32)


def _add_colour_offset(samples: Samples, colour_offset: Floats, grid: Shape, x: Floats, y: Floats) -> None:
    if samples.colours is ONE_COLOUR:
        samples.values[:] += field_at(colour_offset, grid, x, y)
        return
    for (top, left), colour in np.ndenumerate(samples.colours):
        part = np.s_[top::2, left::2]
        samples.values[0][part] += field_at(colour_offset[colour : colour + 1], grid, x[part], y[part])[0]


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
