"""A Gaussian pyramid, smoothed so that little aliasing is left."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats, scratch
from srcore.compute.caching import cached
from srcore.compute.convolution import mirror
from srcore.compute.filters import separable
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import every, load, load_within, store, store_first
from srcore.compute.resources import retained
from srcore.model.channels import luma_of
from srcore.model.geometry import Shape
from srcore.register.salience import Salience, salience_of
from srcore.tuning import register as tuning

BINOMIAL = np.array([0.5, 0.25], np.float32)  # the taps of [1 2 1] / 4, from the centre


@inlined
def _across(line: Floats, at: int) -> Floats:
    """Sixteen pairs of the line, from two pixels before the first."""
    early, middle, late = load(line, at, 32), load(line, at + 2, 32), load(line, at + 4, 32)
    # exact: the binomial taps
    return every(early + middle * 10.0 + late * 5.0, 0, 2) + every(early * 5.0 + middle * 10.0 + late, 1, 2)


@leaf
def _halve(pixels: Array, unit: float, line: Floats, planes: Floats) -> None:
    (height, width, count), (_, half_height, half_width), pitch = pixels.shape, planes.shape, line.shape[1]
    for y in range(half_height):
        row = width * count
        a, b, c = mirror(2 * y - 2, height) * row, mirror(2 * y - 1, height) * row, 2 * y * row
        d, e, f = mirror(2 * y + 1, height) * row, mirror(2 * y + 2, height) * row, mirror(2 * y + 3, height) * row
        for x in range(0, row, 32):
            total = load_within(pixels, a + x, 32) + load_within(pixels, f + x, 32)
            total = total + (load_within(pixels, b + x, 32) + load_within(pixels, e + x, 32)) * 5.0  # exact: binomial
            total = total + (load_within(pixels, c + x, 32) + load_within(pixels, d + x, 32)) * 10.0  # exact: likewise
            store(line, (16 if count == 1 else 3 * pitch) + x, total)
        for x in range(0, width if count == 3 else 0, 16):
            three = load(line, 3 * (pitch + x), 48)
            red, green, blue = every(three, 0, 3), every(three, 1, 3), every(three, 2, 3)
            store(line, 16 + x, red)
            store(line, pitch + 16 + x, green)
            store(line, 2 * pitch + 16 + x, blue)
        for channel in range(count):
            for x in (-2, -1, width, width + 1, width + 2):
                line[channel, 16 + x] = line[channel, 16 + mirror(x, width)]
            for x in range(0, half_width, 16):
                at = (channel * half_height + y) * half_width + x
                store_first(planes, at, _across(line, channel * pitch + 14 + 2 * x) * (unit / 1024), half_width - x)


def halve(pixels: Array, unit: float = 1.0) -> Floats:
    """From H x W x C to C planes of half the size, through [1 5 10 10 5 1] / 32, times `unit`.

    Pixel x of the result lies at 2 x + 0.5.
    """
    height, width, count = pixels.shape
    pitch = width + 80 + -width % 16
    planes = np.empty((count, (height + 1) // 2, (width + 1) // 2), np.float32)
    pixels = np.ascontiguousarray(pixels).view()
    pixels.flags.writeable = False  # as frames are, so that one compilation serves
    _halve(pixels, unit, scratch(6 * pitch)[: 6 * pitch].reshape(6, pitch), planes)
    return planes


def halve_codes(pixels: Array) -> Floats:
    """From a frame's integers, to planes in 0..1."""
    return halve(pixels, 1 / np.iinfo(pixels.dtype).max)


def halved(plane: Floats) -> Floats:
    return halve(plane[..., None])[0]


def finest_level(shape: Shape) -> int:
    return 0 if shape[0] * shape[1] <= tuning.FULL_SIZE_PIXELS or min(shape) < 2 * tuning.MIN_LEVEL_SIDE else 1


class Pyramid:
    """`levels[n]` is the luma at 1 / 2**n of the size, in 0..1. `channels` are the planes of level 1.

    Float pixels are in 0..1 already, with NaN where the frame shows nothing.
    """

    def __init__(self, pixels: Array) -> None:
        unit = 1.0 if pixels.dtype.kind == "f" else 1 / np.iinfo(pixels.dtype).max
        self.pixels, self.shape = pixels, (pixels.shape[0], pixels.shape[1])
        self.channels = halve(pixels, unit)
        self.levels: dict[int, Floats] = {}
        if finest_level(self.shape) == 0:
            self.levels[0] = separable(luma_of(pixels.transpose(2, 0, 1) * np.float32(unit)), BINOMIAL)
        self.half_luma = plane = luma_of(self.channels)
        level = 1
        while min(plane.shape) >= tuning.MIN_LEVEL_SIDE:
            self.levels[level] = plane
            plane, level = halved(plane), level + 1

    def retained(self) -> Pyramid:
        """Move the planes to where a job keeps those that it has for each frame, and return the pyramid."""
        self.channels = retained(self.channels)
        self.half_luma = self.channels[0] if len(self.channels) == 1 else retained(self.half_luma)
        self.levels = {n: self.half_luma if n == 1 else retained(plane) for n, plane in self.levels.items()}
        return self

    @cached
    def salience(self) -> Salience | None:
        """For a sparse frame, where its levels show more than noise."""
        return None if np.isnan(self.half_luma.sum()) else salience_of(self.levels)

    @property
    def is_featureless(self) -> bool:
        """Whether the frame shows only noise and smooth shading. Halving weakens noise far more than a scene."""
        plane = self.levels[self.level_within(tuning.BLANK_SIDE)]
        fine, coarse = (
            float(np.mean(np.diff(p, 2) ** 2) + np.mean(np.diff(p, 2, axis=0) ** 2))
            for p in (plane, halved(halved(plane)))
        )
        has_room = min(plane.shape) >= 3 * 4  # for a second difference at a quarter of the size
        rounding = tuning.BLANK_FLOOR / (255 if self.pixels.dtype == np.uint8 else 65535)
        return has_room and coarse < tuning.BLANK_RATIO * fine + rounding**2 and not self.salience

    def level_within(self, side: int) -> int:
        """The finest level no longer than `side`, or else the coarsest."""
        return min((n for n, plane in self.levels.items() if max(plane.shape) <= side), default=max(self.levels))
