"""A frame at ever smaller sizes, smoothed so that little aliasing is left."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.filters import mirror, separable
from srcore.compute.jit import kernel
from srcore.model.geometry import Shape
from srcore.model.tone import LUMA

_SMALLEST_SIDE = 24
_FULL_SIZE_UP_TO = 700_000  # pixels; a larger frame has points enough at half size
BINOMIAL = np.array([0.5, 0.25], np.float32)


@kernel
def _halve(pixels: Array, unit: float, line: Floats, planes: Floats) -> None:
    height, width, count = pixels.shape
    rows = pixels.reshape(height, width * count)
    inner = line[2 * count : (2 + width) * count]
    five, ten, factor = np.float32(5), np.float32(10), np.float32(unit / 1024)
    for y in range(planes.shape[1]):
        a, b, c = rows[mirror(2 * y - 2, height)], rows[mirror(2 * y - 1, height)], rows[2 * y]
        d, e, f = rows[mirror(2 * y + 1, height)], rows[mirror(2 * y + 2, height)], rows[mirror(2 * y + 3, height)]
        for x in range(width * count):
            outer, middle = np.float32(a[x]) + np.float32(f[x]), np.float32(b[x]) + np.float32(e[x])
            inner[x] = (outer + five * middle + ten * (np.float32(c[x]) + np.float32(d[x]))) * factor
        for x in (-2, -1, width, width + 1, width + 2):
            for channel in range(count):
                line[(x + 2) * count + channel] = inner[mirror(x, width) * count + channel]
        for channel in range(count):
            out, at = planes[channel, y], line[channel:]
            if count == 1:  # constant strides let the compiler use vectors
                for x in range(out.size):
                    i = 2 * x
                    out[x] = at[i] + at[i + 5] + five * (at[i + 1] + at[i + 4]) + ten * (at[i + 2] + at[i + 3])
            else:
                for x in range(out.size):
                    i = 6 * x
                    out[x] = at[i] + at[i + 15] + five * (at[i + 3] + at[i + 12]) + ten * (at[i + 6] + at[i + 9])


def halve(pixels: Array, unit: float = 1.0) -> Floats:
    """From H x W x C to C planes of half the size, through a six-tap binomial filter, times `unit`."""
    height, width, count = pixels.shape
    planes = np.empty((count, (height + 1) // 2, (width + 1) // 2), np.float32)
    _halve(pixels, unit, np.empty((width + 5) * count, np.float32), planes)
    return planes


def luma_of(channels: Floats) -> Floats:
    """From one or three planes of channels."""
    if len(channels) == 1:
        return channels[0]
    return np.einsum("c,cyx->yx", np.array(LUMA, np.float32), channels)


def finest_level(shape: Shape) -> int:
    return 0 if shape[0] * shape[1] <= _FULL_SIZE_UP_TO or min(shape) < 2 * _SMALLEST_SIDE else 1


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
        plane, level = luma_of(self.channels), 1
        while min(plane.shape) >= _SMALLEST_SIDE:
            self.levels[level] = plane
            plane, level = halve(plane[..., None])[0], level + 1

    @property
    def is_featureless(self) -> bool:
        """Whether the frame shows only noise and smooth shading. Halving takes most of the slope out of noise."""
        plane = self.levels[self.level_within(512)]
        fine, coarse = (
            float(np.mean(np.diff(p, 2) ** 2) + np.mean(np.diff(p, 2, axis=0) ** 2))
            for p in (plane, halve(halve(plane[..., None])[0][..., None])[0])
        )
        return min(plane.shape) >= 12 and coarse < 0.22 * fine + 0.002**2

    def level_within(self, side: int) -> int:
        """The finest level no longer than `side`, or else the coarsest."""
        return min((n for n, plane in self.levels.items() if max(plane.shape) <= side), default=max(self.levels))
