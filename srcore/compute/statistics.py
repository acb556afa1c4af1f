"""What the estimates of a single frame's noise have in common."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array

MAD_TO_SIGMA = 1.4826  # exact: a Gaussian's sigma over its median absolute deviation


def spaced_blocks(pixels: Array, side: int, most_per_side: int) -> Array:
    """N x side x side (x C) blocks that are spread evenly over the picture, and do not overlap."""
    rows, columns = (np.linspace(0, n - side, min(n // side, most_per_side)).astype(int) for n in pixels.shape[:2])
    if not rows.size * columns.size:
        return np.empty((0, side, side, *pixels.shape[2:]), pixels.dtype)
    windows = np.lib.stride_tricks.sliding_window_view(pixels, (side, side, *pixels.shape[2:]))
    return windows[rows[:, None], columns].reshape(-1, side, side, *pixels.shape[2:])


def mixed_difference(planes: Array) -> Array:
    """The filter (1, -2, 1) along both of the last two axes, over its norm: white noise keeps its sigma."""
    return np.diff(np.diff(planes, 2, axis=-2), 2, axis=-1) / 6
