"""The spatial frequency response from a slanted edge, as ISO 12233 describes it.

The slant puts the pixels at every distance from the edge, so its profile is known four times as finely as the pixels.
The MTF is the magnitude of the Fourier transform of that profile's derivative, under a Hamming window.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Array
from srcore.errors import InputError
from srcore.tuning import measure as tuning

Box = tuple[int, int, int, int]  # left, top, width, height

BINS = 4  # for each pixel, as the standard has it
_LEAST_SIDE = 16  # px, an input limit
_SLANTS = (1.0, 44.0)  # exact: an input limit, in degrees; at 0 and 45 the pixels bunch at a few distances
_ADVICE = "It needs one straight edge between a light and a dark area, about 5 degrees off upright or level."


@dataclass(frozen=True)
class EdgeResponse:
    frequency: Array  # cycles per pixel, across the edge
    response: Array  # the MTF, which is 1 at frequency 0
    slant: float  # degrees
    upright: bool
    box: Box
    clutter: float  # how far the two sides are from even, as a share of the step

    def falls_to(self, level: float) -> float | None:
        """The frequency at which it first does, if it does."""
        if not (below := np.flatnonzero(self.response < level)).size:
            return None
        k = below[0]
        return float(np.interp(level, self.response[[k, k - 1]], self.frequency[[k, k - 1]]))


def edge_response(light: Array, box: Box | None = None, sampled: Array | None = None) -> EdgeResponse:
    """Of the edge in the box, or else of the cleanest one. Of a mosaic, only the pixels that are `sampled` count."""
    height, width = light.shape
    if box and (min(box[2:]) < _LEAST_SIDE or box[0] + box[2] > width or box[1] + box[3] > height):
        raise InputError(f"The region must be {_LEAST_SIDE} pixels or more on a side, within {width}x{height}.")
    is_small = light.size < tuning.MAX_WHOLE_EDGE_PIXELS
    whole = _measure(light, box or (0, 0, width, height), sampled) if box or is_small else None
    if whole and (box or whole.clutter < tuning.MAX_CLUTTER):
        return whole
    for side in () if box else tuning.EDGE_BOX_SIDES:
        found = [_measure(light, candidate, sampled) for candidate in _candidates(light, side)]
        if clean := [edge for edge in found if edge and edge.clutter < tuning.MAX_CLUTTER]:
            return min(clean, key=lambda edge: edge.clutter)
    raise InputError(f"{'That region holds' if box else 'There is'} no slanted edge to measure. {_ADVICE}")


def _candidates(light: Array, side: int) -> list[Box]:
    """Squares whose gradients are strong, all point one way, and lie in their middle."""
    if min(light.shape) < side:
        return []
    step = side // 4
    rows, columns = (n // step for n in light.shape)
    means = light[: rows * step, : columns * step].reshape(rows, step, columns, step).mean((1, 3))
    windows = np.lib.stride_tricks.sliding_window_view(means, (4, 4))
    rims = [np.abs(windows[..., 0, :] - windows[..., 3, :]).min(2), np.abs(windows[..., 0] - windows[..., 3]).min(2)]
    ripples = [np.ptp(windows[..., ::3, :], axis=3).max(2), np.ptp(windows[..., ::3], axis=2).max(2)]
    merit = np.maximum(*(rim - tuning.RIPPLE_PENALTY * ripple for rim, ripple in zip(rims, ripples, strict=True)))
    tops, lefts = np.unravel_index(np.argsort(-merit, axis=None)[: tuning.EDGE_BOXES], merit.shape)
    return [(int(x * step), int(y * step), side, side) for y, x in zip(tops, lefts, strict=True) if merit[y, x] > 0]


def _measure(light: Array, box: Box, sampled: Array | None) -> EdgeResponse | None:
    window = np.s_[box[1] : box[1] + box[3], box[0] : box[0] + box[2]]
    plane = np.asarray(light[window], np.float64)
    kept = np.ones(plane.shape, bool) if sampled is None else sampled[window]
    rim = tuning.EDGE_RIM
    sideways, downwards = (abs(part[:rim].mean() - part[-rim:].mean()) for part in (plane.T, plane))
    upright = bool(sideways >= downwards)
    plane, kept = (plane, kept) if upright else (plane.T, kept.T)
    smooth = plane
    if sampled is not None:
        total, count = (ndimage.gaussian_filter(part * kept, tuning.GRADIENT_SIGMA) for part in (plane, 1.0))
        smooth = total / count
    if min(plane.shape) < _LEAST_SIDE or not (line := _locate(smooth)):
        return None
    slope, offset = line
    slant, rows = math.degrees(math.atan(abs(slope))), np.arange(len(plane))
    if not _SLANTS[0] <= slant <= _SLANTS[1] or abs(slope) * len(plane) < 1:
        return None
    whole_cycles = round(math.floor(abs(slope) * len(plane)) / abs(slope))  # so that each distance counts alike
    distance = np.arange(plane.shape[1]) - (offset + slope * rows)[:, None]
    kept = kept & (rows < whole_cycles)[:, None]
    reach = int(min(-distance[:, 0].max(), distance[:, -1].min()) + abs(slope) * len(plane) / 2)
    if reach < tuning.MIN_EDGE_REACH:
        return None
    profile = _profile(distance[kept], plane[kept], reach)
    step = profile[-BINS:].mean() - profile[:BINS].mean()
    far = kept & (np.abs(distance) > tuning.EDGE_FAR_SHARE * reach)
    sides = [plane[far & side] for side in (distance < 0, distance > 0)]
    if not step or not all(side.size for side in sides):
        return None
    frequency, response = _mtf(profile)
    clutter = max(float(side.std()) for side in sides) / abs(step)
    return EdgeResponse(frequency * math.hypot(1, slope), response, slant, upright, box, float(clutter))


def _locate(plane: Array) -> tuple[float, float] | None:
    """The slope and offset of the line through each row's centroid of the gradient, unless they do not lie on one."""
    rise = np.gradient(plane, axis=1)
    rise, columns, rows = rise * np.sign(rise.sum()), np.arange(plane.shape[1]), np.arange(len(plane))
    middles = np.full(len(plane), (plane.shape[1] - 1) / 2)
    wide, narrow = plane.shape[1] / 2, max(plane.shape[1] / tuning.CENTROID_NARROWING, tuning.MIN_EDGE_REACH)
    for reach in (wide, wide, narrow):
        weight = rise * _hamming((columns - middles[:, None]) / reach, extended=reach == wide)
        if not (weight.sum(1) > 1e-9).all():
            return None
        centroids = weight @ columns / weight.sum(1)
        slope, offset = np.polyfit(rows, centroids, 1)
        middles = offset + slope * rows
    return (float(slope), float(offset)) if np.std(centroids - middles) < tuning.MAX_CENTROID_SCATTER else None


def _hamming(x: Array, *, extended: bool = False) -> Array:
    """The window from -1 to 1. Beyond, it is 0 or keeps its last value."""
    window = 0.54 + 0.46 * np.cos(np.pi * np.clip(x, -1, 1))  # exact: Hamming's coefficients
    return window if extended else window * (np.abs(x) <= 1)


def _profile(distance: Array, values: Array, reach: int) -> Array:
    """The mean in each bin, moved to the bin's middle from where its pixels lie on average."""
    bins = np.floor((distance + reach) * BINS).astype(int)
    inside = (bins >= 0) & (bins < 2 * reach * BINS)
    count, where, total = (np.bincount(bins[inside], part[inside]) for part in (np.ones(len(bins)), distance, values))
    middles = (np.arange(2 * reach * BINS) + 0.5) / BINS - reach
    return np.interp(middles, where[count > 0] / count[count > 0], total[count > 0] / count[count > 0])


def _mtf(profile: Array) -> tuple[Array, Array]:
    spread = np.gradient(profile) * _hamming(np.linspace(-1, 1, len(profile)))
    frequency = np.linspace(0, 1, 201)  # as reported: steps of 0.005 cycles per pixel
    response = np.abs(np.exp(-2j * np.pi * np.outer(frequency, np.arange(len(spread)) / BINS)) @ spread)
    return frequency, response / response[0] / np.sinc(2 * frequency / BINS)  # less the difference's own smoothing
