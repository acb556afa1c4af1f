"""A registered frame, and the samples that it gives to a tile."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.filters import PlaneFilter
from srcore.compute.jit import kernel
from srcore.model.field import add_field, field_at
from srcore.model.geometry import Shape, Tile, corners, project, translation
from srcore.model.sampling import Samples, is_inside, positions
from srcore.model.tone import LUMA

TRUSTED = 255
_WHITE = 0.97


@dataclass(frozen=True)
class Mosaic:
    colours: Array  # of the first 2x2 pixels: 0 for red, 1 for green, 2 for blue
    weights: Array  # by colour


@dataclass(frozen=True)
class View:
    """A pixel p of it lies at `transform(mount(p)) + flow(p)` in the reference."""

    pixels: Array  # H x W x C, uint8 or uint16
    levels: Floats  # by channel, from a pixel's value to the sRGB code at the reference's exposure
    transform: Matrix  # the motion that a camera can make within a burst
    trust: Array  # uint8, at half size: where the frame shows what the reference does
    weight: float = 1.0
    unsharpen: PlaneFilter | None = None
    mosaic: Mosaic | None = None
    layer: int = 0
    defocus: Array | None = None  # uint8, at half size: what to add to `layer`
    flow: Floats | None = None  # a field over the frame: x and y
    shading: Floats | None = None  # likewise: what each of its planes lacks
    mount: Matrix = field(default_factory=lambda: np.eye(3))  # its camera's pitch and place in the rig
    tint: Floats | None = None  # what its planes, or a mosaic's colours, lack: a field, read before the flow

    @property
    def shape(self) -> Shape:
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def to_reference(self) -> Matrix:
        return self.transform @ self.mount

    def pixels_at(self, points: Matrix) -> Matrix:
        """Its own x and y of points of the reference."""
        back = np.linalg.inv(self.to_reference)
        own = project(back, points)
        if self.flow is not None:
            for _ in range(4):
                own = project(back, points - field_at(self.flow, self.shape, *own.T).T)
        return own

    def samples(self, tile: Tile) -> list[Samples]:
        """Those of each layer."""
        to_tile = tile.from_reference @ self.to_reference
        left, top, right, bottom = self._reach(tile, np.linalg.inv(to_tile))
        shape = (bottom - top, right - left)
        x, y = positions(to_tile @ translation(left, top), shape)
        weight, values = np.empty(shape, np.float32), np.empty((self.pixels.shape[2], *shape), np.float32)
        _read(self.pixels, self.levels, top, left, values)
        if self.unsharpen and weight.size:
            for plane in values:
                plane[:] = self.unsharpen(plane)
        colours = np.roll(self.mosaic.colours, (top, left), (0, 1)) if self.mosaic else None
        samples = Samples(x, y, weight, values, colours, self.layer, (top, left))
        if self.shading is not None:
            for lack, plane in zip(self.shading, values, strict=True):
                add_field(lack, self.shape, plane, (top, left))
        if self.tint is not None:
            _add_tint(samples, self.tint, tile)
        if self.flow is not None:
            for axis, place in enumerate((x, y)):
                add_field(self.flow[axis], self.shape, place, (top, left), tile.from_reference[axis, axis])
        _weigh(self.trust, top, left, x, y, *tile.shape, self.weight / TRUSTED, weight)
        if self.levels[:, -1].min() < _WHITE:  # a brighter frame clips what the reference still shows
            weight[self.pixels[top:bottom, left:right].max(2) >= _WHITE * self.levels.shape[1]] = 0
        if self.mosaic:
            for colour, part in samples.by_colour():
                weight[part] *= np.float32(self.mosaic.weights[colour])
        return [samples] if self.defocus is None else _by_layer(samples, self.defocus)

    def _reach(self, tile: Tile, from_tile: Matrix) -> list[int]:
        """The left, top, right and bottom of the pixels that may fall on the tile."""
        reached, size = project(from_tile, corners(tile.shape)), np.array(self.shape[::-1])
        if self.flow is not None:
            back = from_tile @ tile.from_reference
            ends = project(np.linalg.inv(back), reached)
            nearby = self.flow
            for _ in range(2):  # all of the flow bounds where to look, and the flow there bounds the pixels
                flow = nearby.reshape(2, -1)
                extremes = itertools.product(*zip(flow.min(1), flow.max(1), strict=True))
                reached = project(back, np.vstack([ends - extreme for extreme in extremes]))
                cells = np.array(self.flow.shape[:0:-1])
                first, last = (np.clip(at * cells // size, 0, cells - 1).astype(int) for at in _bounds(reached))
                nearby = self.flow[:, max(first[1] - 1, 0) : last[1] + 2, max(first[0] - 1, 0) : last[0] + 2]
        least, most = _bounds(reached)
        start = np.clip(np.ceil(least), 0, size)
        return [int(n) for n in (*start, *np.clip(np.floor(most) + 1, start, size))]


def _bounds(points: Matrix) -> tuple[Matrix, Matrix]:
    return points.min(0), points.max(0)


def _add_tint(samples: Samples, tint: Floats, tile: Tile) -> None:
    x, y = samples.x + (tile.columns.start - tile.halo), samples.y + (tile.rows.start - tile.halo)
    if samples.colours is None:
        samples.values[:] += field_at(tint, tile.grid_shape, x, y)
        return
    for colour, part in samples.by_colour():
        samples.values[0][part] += field_at(tint[colour : colour + 1], tile.grid_shape, x[part], y[part])[0]


def _by_layer(samples: Samples, defocus: Array) -> list[Samples]:
    rows, columns = ((start + np.arange(n)) // 2 for start, n in zip(samples.corner, samples.x.shape, strict=True))
    steps = defocus[rows][:, columns]
    present = np.flatnonzero(np.bincount(steps[samples.weight > 0]))
    return [replace(samples, weight=samples.weight * (steps == n), layer=samples.layer + int(n)) for n in present]


@kernel
def _read(pixels: Array, levels: Floats, top: int, left: int, values: Floats) -> None:
    planes, height, width = values.shape
    for y in range(height):
        line = pixels[top + y, left : left + width].reshape(-1)
        if planes == 1:
            for x in range(width):
                values[0, y, x] = levels[0, line[x]]
            continue
        for x in range(width):
            red, green, blue = levels[0, line[3 * x]], levels[1, line[3 * x + 1]], levels[2, line[3 * x + 2]]
            luma = np.float32(LUMA[0]) * red + np.float32(LUMA[1]) * green + np.float32(LUMA[2]) * blue
            values[0, y, x], values[1, y, x], values[2, y, x] = luma, red - luma, blue - luma


@kernel
def _weigh(
    trust: Array, top: int, left: int, xs: Floats, ys: Floats, height: int, width: int, unit: float, out: Floats
) -> None:
    for y in range(out.shape[0]):
        line = trust[(top + y) >> 1]
        for x in range(out.shape[1]):
            out[y, x] = np.float32(unit) * np.float32(line[np.uint32((left + x) >> 1)])
        for x in range(out.shape[1]):
            out[y, x] = out[y, x] if is_inside(xs[y, x], ys[y, x], height, width) else np.float32(0)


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
