"""The noise that JPEG adds, from a frame's quantisation table (Chaudhuri (ed.), Super-Resolution Imaging, chapter 9).

Rounding a coefficient to a step q errs by q * q / 12, or by the coefficient itself where that is less. So a flat block
loses little and a busy one much. Differences between frames understate it, because like blocks are rounded alike.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.tuning import estimate as tuning

_BLOCK = 8
_ACTIVITIES = np.geomspace(1e-7, 1, 64)  # the knots of a look-up table, over all that 8 bits can show
_FREQUENCY = np.hypot(*np.mgrid[:_BLOCK, :_BLOCK]) / (2 * _BLOCK)
# A natural scene's, for an activity of 1. The mean is given so much power that it is always rounded in full.
_SPECTRUM = 1 / np.maximum(_FREQUENCY**2, 1e-6)
_SPECTRUM /= np.mean(_SPECTRUM * 4 * np.sin(np.pi * np.mgrid[:_BLOCK, :_BLOCK][0] / (2 * _BLOCK)) ** 2)


def is_coarse(table: Array | None) -> bool:
    return table is not None and float(np.mean(table)) > tuning.COARSE_JPEG_STEP


def block_variances(pixels: Array, table: Array) -> Floats:
    """Of the luma in each 8x8 block, in codes from 0 to 1: the mean over f of min(q(f)^2 / 12, a S(f)).

    The activity a is the block's mean squared step between pixels, and S falls as 1 / f^2.
    """
    green = pixels[..., pixels.shape[2] // 2]
    green = np.pad(green, [(0, -n % _BLOCK) for n in green.shape], "edge")
    rows, columns = (n // _BLOCK for n in green.shape)
    steps = (np.subtract(green[::2, ::2], other, dtype=np.float32) for other in (green[1::2, ::2], green[::2, 1::2]))
    activity = sum((step * step).reshape(rows, 4, columns, 4).mean((1, 3)) for step in steps) / 2
    lost = np.minimum((table / 255) ** 2 / 12, _ACTIVITIES[:, None, None] * _SPECTRUM).mean((1, 2))
    return np.interp(activity / np.iinfo(pixels.dtype).max ** 2, _ACTIVITIES, lost).astype(np.float32)


def typical_variance(variances: Floats) -> float:
    """The median block's or, where the detail lies in a few blocks, what those lost."""
    busy = float(np.square(variances).sum() / (variances.sum() + 1e-20))
    emptiness = 1 - float(variances.mean()) / (busy + 1e-20)
    return max(float(np.median(variances)), tuning.JPEG_BUSY_FACTOR * emptiness**2 * busy)


def weighted_confidence(confidence: Array, weights: Floats) -> Array:
    """A half-size confidence map, times a weight of at most 1 for each block."""
    spread = np.minimum(weights, 1).repeat(_BLOCK // 2, 0).repeat(_BLOCK // 2, 1)
    return (confidence * spread[: confidence.shape[0], : confidence.shape[1]]).astype(np.uint8)
