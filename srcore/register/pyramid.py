"""A Gaussian pyramid, smoothed so that little aliasing is left."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats, Real
from srcore.compute.caching import cached
from srcore.compute.filters import gaussian_taps, mirror, separable
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import every, load, load_pixels, store, store_first
from srcore.model.channels import mixed
from srcore.model.geometry import Shape
from srcore.model.tone import LUMA
from srcore.register.salience import Salience, salience_of
from srcore.tuning import register as tuning

BINOMIAL = np.array([0.5, 0.25], np.float32)  # the taps of [1 2 1] / 4, from the centre


@inlined
def _down(a: Real, b: Real, c: Real, d: Real, e: Real, f: Real) -> np.float32:
    if isinstance(a, np.float32):
        return a + f + np.float32(5) * (b + e) + np.float32(10) * (c + d)
    return np.float32(np.int32(np.int32(a + f) + 5 * np.int32(b + e) + 10 * np.int32(c + d)))


@inlined
def _across(line: Floats, x: int, channel: int) -> Floats:
    """Eight pairs of the line, which begins two pixels early."""
    at = channel * line.shape[1] + 2 * x
    early, middle, late = load(line, at, 16), load(line, at + 2, 16), load(line, at + 4, 16)
    # exact: the binomial taps
    return every(early + middle * 10.0 + late * 5.0, 0, 2) + every(early * 5.0 + middle * 10.0 + late, 1, 2)


@leaf
def _halve(pixels: Array, unit: float, sums: Floats, line: Floats, planes: Floats) -> None:
    height, width, count = pixels.shape
    rows, (_, half_height, half_width) = pixels.reshape(height, width * count), planes.shape
    for y in range(half_height):
        a, b, c = rows[mirror(2 * y - 2, height)], rows[mirror(2 * y - 1, height)], rows[2 * y]
        d, e, f = rows[mirror(2 * y + 1, height)], rows[mirror(2 * y + 2, height)], rows[mirror(2 * y + 3, height)]
        out = line[0, 2:] if count == 1 else sums
        for x in range(width * count):
            out[x] = _down(a[x], b[x], c[x], d[x], e[x], f[x])
        for x in range(0, width if count == 3 else 0, 8):
            for channel in range(3):
                store(line, channel * line.shape[1] + 2 + x, load_pixels(sums, 3 * x + channel, 3))
        for channel in range(count):
            for x in (-2, -1, width, width + 1, width + 2):
                line[channel, 2 + x] = line[channel, 2 + mirror(x, width)]
            for x in range(0, half_width, 8):
                at = (channel * half_height + y) * half_width + x
                store_first(planes, at, _across(line, x, channel) * (unit / 1024), half_width - x)


def halve(pixels: Array, unit: float = 1.0) -> Floats:
    """From H x W x C to C planes of half the size, through [1 5 10 10 5 1] / 32, times `unit`.

    Pixel x of the result lies at 2 x + 0.5.
    """
    height, width, count = pixels.shape
    planes = np.empty((count, (height + 1) // 2, (width + 1) // 2), np.float32)
    pixels = np.ascontiguousarray(pixels).view()
    pixels.flags.writeable = False  # as frames are, so that one compilation serves
    _halve(pixels, unit, np.zeros((width + 8) * count, np.float32), np.zeros((count, width + 24), np.float32), planes)
    return planes


def halve_codes(pixels: Array) -> Floats:
    """From a frame's integers, to planes in 0..1."""
    return halve(pixels, 1 / np.iinfo(pixels.dtype).max)


def luma_of(channels: Floats) -> Floats:
    """From one or three planes of channels."""
    if len(channels) == 1:
        return channels[0]
    return mixed(np.array([LUMA], np.float32), channels)[0]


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
            plane, level = halve(plane[..., None])[0], level + 1

    @cached
    def salience(self) -> Salience | None:
        """For a sparse frame, where its levels show more than noise."""
        return None if np.isnan(self.half_luma.sum()) else salience_of(self.levels)

    @cached
    def detail(self) -> dict[int, Floats]:
        """The levels without their slow changes, such as shadows."""
        return {n: plane - separable(plane, gaussian_taps(tuning.SHADOW_SIGMA)) for n, plane in self.levels.items()}

    @property
    def is_featureless(self) -> bool:
        """Whether the frame shows only noise and smooth shading. Halving weakens noise far more than a scene."""
        plane = self.levels[self.level_within(tuning.BLANK_SIDE)]
        fine, coarse = (
            float(np.mean(np.diff(p, 2) ** 2) + np.mean(np.diff(p, 2, axis=0) ** 2))
            for p in (plane, halve(halve(plane[..., None])[0][..., None])[0])
        )
        has_room = min(plane.shape) >= 3 * 4  # for a second difference at a quarter of the size
        rounding = tuning.BLANK_FLOOR / (255 if self.pixels.dtype == np.uint8 else 65535)
        return has_room and coarse < tuning.BLANK_RATIO * fine + rounding**2 and not self.salience

    def level_within(self, side: int) -> int:
        """The finest level no longer than `side`, or else the coarsest."""
        return min((n for n, plane in self.levels.items() if max(plane.shape) <= side), default=max(self.levels))
