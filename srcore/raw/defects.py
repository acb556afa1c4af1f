"""Finds and mends hot pixels. Left in, each would draw the camera's shake across the picture."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array
from srcore.compute.jit import inlined, kernel
from srcore.tuning import raw as tuning


@inlined
def _ring(codes: Array, y: int, x: int) -> tuple[int, int, float]:
    """The lowest, the highest and the mean of the eight nearest pixels that have this one's colour in any mosaic."""
    height, width = codes.shape
    low, high, total, count = 65535, 0, 0.0, 0
    for row in (y - 2, y, y + 2):
        for column in (x - 2, x, x + 2):
            if 0 <= row < height and 0 <= column < width and (row != y or column != x):
                low, high = min(low, codes[row, column]), max(high, codes[row, column])
                total, count = total + codes[row, column], count + 1
    return low, high, total / max(count, 1)


@kernel
def _find(codes: Array, least: float, texture: float, spill: float, hot: Array) -> None:
    height, width = codes.shape
    for y in range(height):
        for x in range(width):
            if np.float32(codes[y, x]) - np.float32(codes[y, x - 2 if x >= 2 else x + 2]) < least:
                continue
            low, high, _ = _ring(codes, y, x)
            excess = float(codes[y, x]) - high
            hot[y, x] = excess > least + texture * (high - low)
            if not hot[y, x]:
                continue
            raised = 0.0
            for row, column in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):  # light would spill onto these
                if 0 <= row < height and 0 <= column < width:
                    _, highest, mean = _ring(codes, row, column)
                    hot[y, x] &= float(codes[row, column]) - highest < spill * excess
                    raised += (float(codes[row, column]) - mean) / 4
            hot[y, x] &= raised < spill * excess


@inlined
def _pair(codes: Array, y: int, x: int, down: int, across: int) -> float:
    return (float(codes[y - down, x - across]) + float(codes[y + down, x + across])) / 2


@kernel
def mend(codes: Array, places: Array) -> None:
    """In place, from the neighbours of the same colour along the direction of the least second difference."""
    height, width = codes.shape
    for y, x in places:
        low, high, _ = _ring(codes, y, x)
        value, least = (low + high) / 2, np.inf
        if 3 <= y < height - 3 and 3 <= x < width - 3:
            for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
                # The pixels in between have another colour, but show the same second difference.
                near, far = _pair(codes, y, x, down, across), _pair(codes, y, x, 3 * down, 3 * across)
                middle = _pair(codes, y, x, 2 * down, 2 * across)
                if abs(near - far) < least:
                    value, least = middle + (near - far) / 2, abs(near - far)
        codes[y, x] = min(max(value, 0), 65535)


def hot_pixels(codes: Array) -> Array:
    """Rows of (y, x), from H x W uint16 codes.

    A hot pixel stands well above the eight nearest of its colour, while the four that touch it do not above theirs.
    A thin slanted line may pass between the eight, but it raises the mean of the four.
    """
    hot = np.zeros(codes.shape, np.bool_)
    _find(codes, tuning.HOT_EXCESS * 65535, tuning.HOT_TEXTURE_MARGIN, tuning.HOT_SPILL, hot)
    return np.column_stack(np.divmod(np.flatnonzero(hot), codes.shape[1]))
