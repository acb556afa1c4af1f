"""What a sensor adds to any scene, from frames of a still one. They are H x W x C planes of light from 0 to 1."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Array, Floats
from srcore.compute.statistics import MAD_TO_SIGMA
from srcore.errors import InputError
from srcore.tuning import chart as chart_tuning
from srcore.tuning import measure as tuning
from srcore.tuning import raw as raw_tuning

_MIN_FRAMES = 4  # an input limit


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
    """The fixed pattern: the mean's broad part, its hot pixels, and the rest times the Wiener gain 1 - n / v.

    v is the variance of that rest, and n the noise that is left in the mean, which every picture would else get.
    """
    if dark.count < _MIN_FRAMES:
        raise InputError(f"A dark frame needs {_MIN_FRAMES} frames or more, not {dark.count}.")
    level, share = tuning.LIGHT_LEAK
    if np.median(dark.mean) > tuning.DARK or np.mean(dark.mean > level) > share:
        raise InputError("These frames are not dark. Cover the lens, and keep the exposure and gain of your shots.")
    left = float(dark.variance.mean()) / dark.count
    side, without_hot = tuning.DARK_SMOOTHING, np.minimum(dark.mean, np.quantile(dark.mean, tuning.TOP_QUANTILE))
    broad = ndimage.uniform_filter(without_hot, (side, side, 1))
    fine = dark.mean - broad
    variance = float((MAD_TO_SIGMA * np.median(np.abs(fine))) ** 2) + 1e-12
    is_hot = fine > tuning.HOT_THRESHOLD * variance**0.5
    return broad + np.where(is_hot, fine, fine * np.float32(max(1 - left / variance, 0)))


def flat_gains(mean: Floats, colours: Array | None) -> Floats:
    """A field with a plane for each channel, or for each colour of a mosaic, that makes these frames even."""
    if np.mean(mean > raw_tuning.SATURATED) > tuning.MAX_CLIPPED_SHARE:
        raise InputError("The flat frames are clipped at white. Expose them less.")
    rows, columns = (max(n // tuning.FLAT_CELL, 1) for n in mean.shape[:2])
    if colours is None:
        planes = [_shrunk(plane, rows, columns) for plane in np.moveaxis(mean, 2, 0)]
    else:
        places = [np.argwhere(colours == colour) for colour in range(3)]
        planes = [np.mean([_shrunk(mean[y::2, x::2, 0], rows, columns) for y, x in at], axis=0) for at in places]
    levels = np.array(planes)
    brightest = np.quantile(levels, tuning.TOP_QUANTILE, axis=(1, 2), keepdims=True)
    if brightest.min() < tuning.DARK:
        raise InputError("The flat frames are too dark. Expose them to about half of white.")
    detail = np.abs(levels - ndimage.uniform_filter(levels, (1, 3, 3))) / brightest
    most, quantile = tuning.MAX_FLAT_DETAIL
    if (levels < brightest / tuning.MAX_FLAT_GAIN).any() or np.quantile(detail, quantile) > most:
        raise InputError("These frames are not even. Show the camera a blank, evenly lit sheet, out of focus.")
    return (brightest / levels).astype(np.float32)


def _shrunk(plane: Floats, rows: int, columns: int) -> Floats:
    cuts = [np.linspace(0, n, count + 1).astype(int) for n, count in zip(plane.shape, (rows, columns), strict=True)]
    total = np.add.reduceat(np.add.reduceat(plane, cuts[0][:-1], 0), cuts[1][:-1], 1)
    return total / np.outer(*map(np.diff, cuts))


def noise_curve(still: Moments) -> Array:
    """The sigma at even steps of the light, from the flatter half of the pixels, where a tremor adds least."""
    if still.count < _MIN_FRAMES:
        raise InputError(f"A noise curve needs {_MIN_FRAMES} frames or more, not {still.count}.")
    step = 1 + 2 * (max(still.mean.shape) // chart_tuning.SEARCH_SIDE)  # odd, so that it meets every colour of a mosaic
    smooth = ndimage.uniform_filter(still.mean, (tuning.CURVE_SMOOTHING, tuning.CURVE_SMOOTHING, 1))
    gradient = np.hypot(*np.gradient(smooth, axis=(0, 1)))[::step, ::step].ravel()
    mean, variance = still.mean[::step, ::step].ravel(), still.variance[::step, ::step].ravel()
    level, found = np.rint(mean * (tuning.CURVE_LEVELS - 1)), []
    for number in range(tuning.CURVE_LEVELS):
        if (members := np.flatnonzero((level == number) & (mean < raw_tuning.SATURATED))).size >= tuning.CURVE_PIXELS:
            flat = members[gradient[members] <= np.median(gradient[members])]
            factor, floor = tuning.VARIANCE_CAP
            capped = np.minimum(variance[flat], factor * np.median(variance[flat]) + floor)
            found.append((mean[flat].mean(), capped.mean()))
    if len(found) < tuning.CURVE_MIN_LEVELS:
        raise InputError("A noise curve needs a still scene with dark, middling and light parts, best out of focus.")
    return np.sqrt(np.interp(np.linspace(0, 1, tuning.CURVE_LEVELS), *np.transpose(found)))
