"""M: from the working planes, which are luma and two colour differences, to red, green and blue."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, Planes, aligned
from srcore.compute.jit import leaf
from srcore.model.tone import LUMA

_IN_GREEN = np.array([1, -LUMA[0] / LUMA[1], -LUMA[2] / LUMA[1]], np.float32)
_MIXING = np.array([(1, 1, 0), _IN_GREEN, (1, 0, 1)], np.float32)


@leaf
def _mix(shares: Floats, first: Floats, second: Floats, third: Floats, out: Floats) -> None:
    a, b, c = shares[0], shares[1], shares[2]
    for i in range(out.size):
        out[i] = a * first[i] + b * second[i] + c * third[i]


def mixed(matrix: Floats, planes: Planes) -> Floats:
    """For each row of the matrix, that blend of the three planes."""
    out, (first, second, third) = aligned(len(matrix), *planes[0].shape), (plane.ravel() for plane in planes)
    for shares, plane in zip(matrix, out, strict=True):
        _mix(shares.copy(), first, second, third, plane.ravel())
    return out


def to_channels(planes: Planes) -> Floats:
    """Red, green and blue, from luma and the two colour differences."""
    return mixed(_MIXING, planes)


def to_channels_adjoint(channels: Planes) -> Floats:
    return mixed(_MIXING.T, channels)


def to_channels_diagonal(channels: Planes) -> Floats:
    """The diagonal of Mᵀ diag(channels) M, for the M of `to_channels`."""
    return mixed(_MIXING.T**2, channels)
