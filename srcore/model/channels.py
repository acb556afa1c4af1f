"""M: from the working planes, which are luma and two colour differences, to red, green and blue."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, Planes, aligned
from srcore.compute.jit import leaf
from srcore.compute.lanes import load_within, store_first
from srcore.model.tone import LUMA

_IN_GREEN = np.array([1, -LUMA[0] / LUMA[1], -LUMA[2] / LUMA[1]], np.float32)
_TO_LUMA = np.array([LUMA], np.float32)
TO_CHANNELS = np.array([(1, 1, 0), _IN_GREEN, (1, 0, 1)], np.float32)


@leaf
def _mix(matrix: Floats, planes: Floats, out: Floats) -> None:
    size = planes.size // 3
    for i in range(0, size, 16):
        first, second = load_within(planes, i, 16), load_within(planes, size + i, 16)
        third = load_within(planes, 2 * size + i, 16)
        for n in range(len(matrix)):
            store_first(
                out, n * size + i, first * matrix[n, 0] + second * matrix[n, 1] + third * matrix[n, 2], size - i
            )


def mixed(matrix: Floats, planes: Planes) -> Floats:
    """For each row of the matrix, that blend of the three planes."""
    out = aligned(len(matrix), *planes[0].shape)
    _mix(np.ascontiguousarray(matrix), np.asarray(planes, np.float32).ravel(), out.ravel())
    return out


def to_channels(planes: Planes) -> Floats:
    """Red, green and blue, from luma and the two colour differences."""
    return mixed(TO_CHANNELS, planes)


def luma_of(channels: Planes) -> Floats:
    """From one or three planes of channels."""
    return channels[0] if len(channels) == 1 else mixed(_TO_LUMA, channels)[0]
