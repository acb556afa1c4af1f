"""The integrating resampler of Boult, Chiang and Micheals (Chaudhuri (ed.), Super-Resolution Imaging, chapter 6).

Within a pixel of value v, the light is the parabola with mean v that takes the values e0 and e1 at its edges:

    g(t) = e0 + (6 v - 4 e0 - 2 e1) t + 3 (e0 + e1 - 2 v) t²,   0 <= t <= 1

The edge values come from cubic convolution. A new pixel is the mean of those parabolas over its own extent.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.model.geometry import Shape
from srcore.tuning import literature as tuning


def edge_values(rows: Array) -> Array:
    """Along the last axis, before each pixel and after the last. The end pixels are repeated."""
    a, padded = tuning.CUBIC_CONVOLUTION, np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(2, 2)], "edge")
    return (a * (padded[..., :-3] + padded[..., 3:]) + (4 - a) * (padded[..., 1:-2] + padded[..., 2:-1])) / 8


def integrate(rows: Array, bounds: Array) -> Floats:
    """The means between the `bounds` of each row, which count pixels from its start. NaN beyond its ends."""
    rows = rows.astype(np.float64)
    edges, before = edge_values(rows), np.cumsum(rows, -1) - rows
    pixel = np.clip(np.nan_to_num(bounds).astype(int), 0, rows.shape[-1] - 1)
    t, at = bounds - pixel, np.broadcast_to(pixel, (*rows.shape[:-1], pixel.shape[-1]))
    mean, left, right, total = (np.take_along_axis(part, at, -1) for part in (rows, edges, edges[..., 1:], before))
    total += t * (left + t * (3 * mean - 2 * left - right + t * (left + right - 2 * mean)))
    return (np.diff(total) / np.diff(bounds)).astype(np.float32)


def resample(planes: Floats, x: Floats, y: Floats, shape: Shape) -> Floats:
    """In two passes, onto a grid on which their pixels lie at x and y. NaN where they do not reach."""
    if abs(x[0, -1] - x[0, 0]) / x.shape[1] < abs(x[-1, 0] - x[0, 0]) / len(x):  # a camera on its side
        planes, x, y = planes.swapaxes(1, 2), x.T, y.T
    across, down = (1 if along >= 0 else -1 for along in (x[0, -1] - x[0, 0], y[-1, 0] - y[0, 0]))
    planes, x, y = (part[..., ::down, ::across] for part in (planes, x, y))
    bounds = _bounds(x, shape[1])
    rows = integrate(planes, bounds).swapaxes(1, 2)
    heights = np.array([np.interp(np.arange(shape[1]), xs, ys) for xs, ys in zip(x, y, strict=True)]).T
    known = ~np.isnan(rows[0])
    # Rows that end short of a column repeat their last pixel there, and are then masked out.
    early = np.arange(shape[1])[:, None] < x[:, x.shape[1] // 2]
    filled = np.where(known, rows, np.where(early, planes[:, None, :, 0], planes[:, None, :, -1]))
    found = integrate(np.concatenate([filled, known[None]]), _bounds(heights, shape[0]))
    return np.where(found[-1] > 0.5, found[:-1], np.float32(np.nan)).swapaxes(1, 2)


def _bounds(places: Array, count: int) -> Array:
    """For each row of pixels at these places: where the edges of `count` new pixels fall in it."""
    first, last = (places[:, end] + (places[:, end] - places[:, inner]) / 2 for end, inner in ((0, 1), (-1, -2)))
    ends = np.column_stack([first, places, last])
    own, wanted = np.r_[0, np.arange(places.shape[1]) + 0.5, places.shape[1]], np.arange(count + 1) - 0.5
    ends = np.maximum.accumulate(ends, 1) + tuning.RESAMPLER_SLACK * (2 * own / own[-1] - 1)
    return np.array([np.interp(wanted, row, own, np.nan, np.nan) for row in ends])
