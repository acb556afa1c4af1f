"""What a sensor adds to any scene, from frames of a still one. They are H x W x C planes of light from 0 to 1."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Array, Floats
from srcore.errors import InputError

FLAT_CELL = 8  # pixels
_LEVELS = 17
_HOT = 5  # sigmas


@dataclass(frozen=True)
class Moments:
    """Of each pixel, over the frames."""

    mean: Floats
    variance: Floats
    count: int


def moments(frames: Iterable[Floats]) -> Moments:
    count, mean, squares = 0, np.zeros(1, np.float32), np.zeros(1, np.float32)
    for count, frame in enumerate(frames, 1):
        step = frame - mean
        mean = mean + step / np.float32(count)
        squares = squares + step * (frame - mean)
    return Moments(mean, squares / np.float32(max(count - 1, 1)), count)


def dark_frame(dark: Moments) -> Floats:
    """What is fixed in it. The noise that so few frames leave is taken out, or every picture would get it."""
    if dark.count < 4:
        raise InputError(f"A dark frame needs 4 frames or more, not {dark.count}.")
    if np.median(dark.mean) > 0.03 or np.mean(dark.mean > 0.1) > 0.02:
        raise InputError("These frames are not dark. Cover the lens, and keep the exposure and gain of your shots.")
    left = float(dark.variance.mean()) / dark.count
    broad = ndimage.uniform_filter(np.minimum(dark.mean, np.quantile(dark.mean, 0.99)), (32, 32, 1))
    fine = dark.mean - broad
    spread = float((1.48 * np.median(np.abs(fine))) ** 2) + 1e-12
    return broad + np.where(fine > _HOT * spread**0.5, fine, fine * np.float32(max(1 - left / spread, 0)))


def flat_gains(mean: Floats, colours: Array | None) -> Floats:
    """A field with a plane for each channel, or for each colour of a mosaic, that makes these frames even."""
    if np.mean(mean > 0.97) > 0.002:
        raise InputError("The flat frames are clipped at white. Expose them less.")
    rows, columns = (max(n // FLAT_CELL, 1) for n in mean.shape[:2])
    if colours is None:
        planes = [_shrunk(plane, rows, columns) for plane in np.moveaxis(mean, 2, 0)]
    else:
        places = [np.argwhere(colours == colour) for colour in range(3)]
        planes = [np.mean([_shrunk(mean[y::2, x::2, 0], rows, columns) for y, x in at], axis=0) for at in places]
    levels = np.array(planes)
    brightest = np.quantile(levels, 0.98, axis=(1, 2), keepdims=True)
    if brightest.min() < 0.03:
        raise InputError("The flat frames are too dark. Expose them to about half of white.")
    detail = np.abs(levels - ndimage.uniform_filter(levels, (1, 3, 3))) / brightest
    if (levels < brightest / 8).any() or np.quantile(detail, 0.95) > 0.03:
        raise InputError("These frames are not even. Show the camera a blank, evenly lit sheet, out of focus.")
    return (brightest / levels).astype(np.float32)


def _shrunk(plane: Floats, rows: int, columns: int) -> Floats:
    cuts = [np.linspace(0, n, count + 1).astype(int) for n, count in zip(plane.shape, (rows, columns), strict=True)]
    total = np.add.reduceat(np.add.reduceat(plane, cuts[0][:-1], 0), cuts[1][:-1], 1)
    return total / np.outer(*map(np.diff, cuts))


def noise_curve(still: Moments) -> Array:
    """The noise at even steps of the value, from the flatter pixels, where a tremor adds least."""
    if still.count < 4:
        raise InputError(f"A noise curve needs 4 frames or more, not {still.count}.")
    step = 1 + 2 * (max(still.mean.shape) // 1500)
    smooth = ndimage.uniform_filter(still.mean, (4, 4, 1))
    slope = np.hypot(*np.gradient(smooth, axis=(0, 1)))[::step, ::step].ravel()
    mean, variance = still.mean[::step, ::step].ravel(), still.variance[::step, ::step].ravel()
    level, found = np.rint(mean * (_LEVELS - 1)), []
    for number in range(_LEVELS):
        if (members := np.flatnonzero((level == number) & (mean < 0.97))).size >= 200:
            flat = members[slope[members] <= np.median(slope[members])]
            found.append((mean[flat].mean(), np.minimum(variance[flat], 8 * np.median(variance[flat]) + 1e-5).mean()))
    if len(found) < 4:
        raise InputError("A noise curve needs a still scene with dark, middling and light parts, best out of focus.")
    return np.sqrt(np.interp(np.linspace(0, 1, _LEVELS), *np.transpose(found)))
