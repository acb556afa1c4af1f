"""The spatial frequency response from a slanted edge, as ISO 12233 describes it.

The slant puts the pixels at every distance from the edge, so its profile is known four times as finely as the pixels.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Array
from srcore.errors import InputError

Box = tuple[int, int, int, int]  # left, top, width, height

_BINS = 4  # for each pixel
_LEAST_SIDE = 16
_SLANTS = (1.0, 44.0)  # degrees; outside them the pixels bunch at a few distances
_SIDES, _TRIED = (128, 64, 40, 24), 12
_ADVICE = "It needs one straight edge between a light and a dark area, about 5 degrees off upright or level."


@dataclass(frozen=True)
class EdgeResponse:
    frequency: Array  # cycles per pixel, across the edge
    response: Array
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
    whole = _measure(light, box or (0, 0, width, height), sampled) if box or light.size < 1e6 else None
    if whole and (box or whole.clutter < 0.05):
        return whole
    for side in () if box else _SIDES:
        found = [_measure(light, candidate, sampled) for candidate in _candidates(light, side)]
        if clean := [edge for edge in found if edge and edge.clutter < 0.05]:
            return min(clean, key=lambda edge: edge.clutter)
    raise InputError(f"{'That region holds' if box else 'There is'} no slanted edge to measure. {_ADVICE}")


def _candidates(light: Array, side: int) -> list[Box]:
    """Squares whose slopes are strong, all point one way, and lie in their middle."""
    if min(light.shape) < side:
        return []
    step = side // 4
    rows, columns = (n // step for n in light.shape)
    means = light[: rows * step, : columns * step].reshape(rows, step, columns, step).mean((1, 3))
    windows = np.lib.stride_tricks.sliding_window_view(means, (4, 4))
    rims = [np.abs(windows[..., 0, :] - windows[..., 3, :]).min(2), np.abs(windows[..., 0] - windows[..., 3]).min(2)]
    wobbles = [np.ptp(windows[..., ::3, :], axis=3).max(2), np.ptp(windows[..., ::3], axis=2).max(2)]
    merit = np.maximum(*(rim - 3 * wobble for rim, wobble in zip(rims, wobbles, strict=True)))
    tops, lefts = np.unravel_index(np.argsort(-merit, axis=None)[: 4 * _TRIED], merit.shape)
    return [(int(x * step), int(y * step), side, side) for y, x in zip(tops, lefts, strict=True) if merit[y, x] > 0]


def _measure(light: Array, box: Box, sampled: Array | None) -> EdgeResponse | None:
    window = np.s_[box[1] : box[1] + box[3], box[0] : box[0] + box[2]]
    plane = np.asarray(light[window], np.float64)
    kept = np.ones(plane.shape, bool) if sampled is None else sampled[window]
    upright = bool(abs(plane[:, :3].mean() - plane[:, -3:].mean()) >= abs(plane[:3].mean() - plane[-3:].mean()))
    plane, kept = (plane, kept) if upright else (plane.T, kept.T)
    smooth = (
        plane if sampled is None else ndimage.gaussian_filter(plane * kept, 1) / ndimage.gaussian_filter(1.0 * kept, 1)
    )
    if min(plane.shape) < _LEAST_SIDE or not (line := _locate(smooth)):
        return None
    slope, offset = line
    slant, rows = math.degrees(math.atan(abs(slope))), np.arange(len(plane))
    if not _SLANTS[0] <= slant <= _SLANTS[1] or abs(slope) * len(plane) < 1:
        return None
    whole_cycles = round(math.floor(abs(slope) * len(plane)) / abs(slope))  # so that each distance counts alike
    distance = np.arange(plane.shape[1]) - (offset + slope * rows)[:, None]
    kept = kept & (rows < whole_cycles)[:, None]
    if (reach := int(min(-distance[:, 0].max(), distance[:, -1].min()) + abs(slope) * len(plane) / 2)) < 6:
        return None
    profile = _profile(distance[kept], plane[kept], reach)
    step = profile[-_BINS:].mean() - profile[:_BINS].mean()
    far = kept & (np.abs(distance) > 0.6 * reach)
    sides = [plane[far & side] for side in (distance < 0, distance > 0)]
    if not step or not all(side.size for side in sides):
        return None
    frequency, response = _spectrum(profile)
    clutter = max(float(side.std()) for side in sides) / abs(step)
    return EdgeResponse(frequency * math.hypot(1, slope), response, slant, upright, box, float(clutter))


def _locate(plane: Array) -> tuple[float, float] | None:
    """The slope and the offset of the line through each row's centroid of steepness, unless they do not lie on one."""
    rise = np.gradient(plane, axis=1)
    rise, columns, rows = rise * np.sign(rise.sum()), np.arange(plane.shape[1]), np.arange(len(plane))
    middles = np.full(len(plane), (plane.shape[1] - 1) / 2)
    for reach in (plane.shape[1] / 2, plane.shape[1] / 2, max(plane.shape[1] / 6, 6)):
        weight = rise * _hamming((columns - middles[:, None]) / reach, 0.08 if reach == plane.shape[1] / 2 else 0)
        if not (weight.sum(1) > 1e-9).all():
            return None
        centroids = weight @ columns / weight.sum(1)
        slope, offset = np.polyfit(rows, centroids, 1)
        middles = offset + slope * rows
    return (float(slope), float(offset)) if np.std(centroids - middles) < 1 else None


def _hamming(reach: Array, beyond: float) -> Array:
    return np.where(np.abs(reach) <= 1, 0.54 + 0.46 * np.cos(np.pi * reach), beyond)


def _profile(distance: Array, values: Array, reach: int) -> Array:
    """The mean in each bin, moved to the bin's middle from where its pixels lie on average."""
    bins = np.floor((distance + reach) * _BINS).astype(int)
    inside = (bins >= 0) & (bins < 2 * reach * _BINS)
    count, where, total = (np.bincount(bins[inside], part[inside]) for part in (np.ones(len(bins)), distance, values))
    middles = (np.arange(2 * reach * _BINS) + 0.5) / _BINS - reach
    return np.interp(middles, where[count > 0] / count[count > 0], total[count > 0] / count[count > 0])


def _spectrum(profile: Array) -> tuple[Array, Array]:
    spread = np.gradient(profile) * _hamming(np.linspace(-1, 1, len(profile)), 0)
    frequency = np.linspace(0, 1, 201)
    response = np.abs(np.exp(-2j * np.pi * np.outer(frequency, np.arange(len(spread)) / _BINS)) @ spread)
    return frequency, response / response[0] / np.sinc(2 * frequency / _BINS)  # less the difference's own smoothing
