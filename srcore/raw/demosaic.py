"""What one raw frame shows by itself. It serves only for comparison: bursts are fused from their mosaics."""

from __future__ import annotations

import numpy as np

from srcore.burst.sensor import Raw
from srcore.compute.arrays import Array, Floats
from srcore.raw.balance import balance_of


def _tent(plane: Floats) -> Floats:
    """[1 2 1] along both axes, with nothing beyond the border."""
    padded = np.pad(plane, 1)
    rows = padded[:-2] + padded[2:] + 2 * padded[1:-1]
    return rows[:, :-2] + rows[:, 2:] + 2 * rows[:, 1:-1]


def plain_demosaic(pixels: Array, raw: Raw) -> Floats:
    """Linear light in 0..1. Green is interpolated, and red and blue by their balanced differences from it."""
    light, masks = pixels.astype(np.float32), np.zeros((3, *pixels.shape[:2]), np.float32)
    for (y, x), black in np.ndenumerate(raw.blacks):
        light[y::2, x::2] = (light[y::2, x::2] - black) / (raw.white - black)
        masks[raw.colours[y, x], y::2, x::2] = 1
    if not raw.pattern:
        return np.clip(light, 0, 1)

    def filled(plane: Floats, mask: Floats) -> Floats:
        return np.where(mask, plane, _tent(plane * mask) / _tent(mask))

    green, (red, _, blue) = filled(light, masks[1]), (1 / balance_of(np.atleast_3d(pixels), raw)).tolist()
    planes = [
        green * red + filled(light - green * red, masks[0]),
        green,
        green * blue + filled(light - green * blue, masks[2]),
    ]
    return np.clip(np.dstack(planes), 0, 1)
