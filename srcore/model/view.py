"""A registered frame, and the samples that it gives to a tile."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.filters import PlaneFilter
from srcore.compute.jit import kernel
from srcore.model.geometry import Tile, corners, project, translation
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
    pixels: Array  # H x W x C, uint8 or uint16
    levels: Floats  # by channel, from a pixel's value to the sRGB code at the reference's exposure
    transform: Matrix  # to the reference
    trust: Array  # uint8, at half size: where the frame shows what the reference does
    weight: float = 1.0
    unsharpen: PlaneFilter | None = None
    mosaic: Mosaic | None = None

    def samples(self, tile: Tile) -> Samples:
        to_tile = tile.from_reference @ self.transform
        reached = project(np.linalg.inv(to_tile), corners(tile.shape))
        size = self.pixels.shape[1::-1]
        left, top = np.clip(np.ceil(reached.min(0)), 0, size).astype(int)
        right, bottom = np.clip(np.floor(reached.max(0)) + 1, (left, top), size).astype(int)
        shape = (bottom - top, right - left)
        x, y = positions(to_tile @ translation(left, top), shape)
        weight, values = np.empty(shape, np.float32), np.empty((self.pixels.shape[2], *shape), np.float32)
        _read(self.pixels, self.levels, top, left, values)
        _weigh(self.trust, top, left, x, y, *tile.shape, self.weight / TRUSTED, weight)
        if self.levels[:, -1].min() < _WHITE:  # a brighter frame clips what the reference still shows
            weight[self.pixels[top:bottom, left:right].max(2) >= _WHITE * self.levels.shape[1]] = 0
        if self.unsharpen and weight.size:
            for plane in values:
                plane[:] = self.unsharpen(plane)
        if not self.mosaic:
            return Samples(x, y, weight, values)
        samples = Samples(x, y, weight, values, np.roll(self.mosaic.colours, (top, left), (0, 1)))
        for colour, part in samples.by_colour():
            weight[part] *= np.float32(self.mosaic.weights[colour])
        return samples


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
