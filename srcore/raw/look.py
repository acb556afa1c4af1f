"""How a camera turns its own colours into a picture."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array

# exact: the sRGB standard's primaries and white
XYZ_FROM_SRGB = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


@dataclass(frozen=True, eq=False)
class Look:
    """In the order of their use. The white balance comes between the first two, and is part of `Raw`."""

    shading: Array | None = None  # rows x columns x 3 gains, at points that run from corner to corner
    matrix: Array | None = None  # from balanced camera colours to linear sRGB
    brightness: float = 1.0
    tone: Array | None = None  # rows of (in, out), both in linear light


def matrix_from_xyz(camera_from_xyz: Array) -> Array | None:
    """`Look.matrix` from the form that raw files hold. None if that is singular."""
    camera_from_srgb = camera_from_xyz @ XYZ_FROM_SRGB
    white = camera_from_srgb.sum(1, keepdims=True)
    # exact: an input limit; a real camera's determinant is hundreds of times as large
    if not (np.isfinite(white).all() and (white > 0).all()) or abs(np.linalg.det(camera_from_srgb / white)) < 1e-3:
        return None
    return np.linalg.inv(camera_from_srgb / white)


def resampled(grid: Array, rows: Array, columns: Array) -> Array:
    """A grid of gains, read bilinearly at shares of its height and its width."""
    for axis, shares in enumerate((rows, columns)):
        size = grid.shape[axis]
        weights = np.maximum(1 - np.abs(np.clip(shares, 0, 1)[:, None] * (size - 1) - np.arange(size)), 0)
        grid = np.moveaxis(np.tensordot(weights, grid, (1, axis)), 0, axis)
    return grid
