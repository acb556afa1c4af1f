"""A raw frame's white balance. It needs no numba, so that the live view can use it too."""

from __future__ import annotations

import numpy as np

from srcore.burst.sensor import Raw
from srcore.compute.arrays import Array
from srcore.tuning import raw as tuning


def balance_of(pixels: Array, raw: Raw) -> Array:
    """The stated gains or else those that make the unclipped parts grey on average, with 1 for green."""
    if raw.balance is not None:
        return np.array(raw.balance, np.float64) / raw.balance[1]
    step = 2 * max(1, len(pixels) // tuning.BALANCE_ROWS)
    if raw.pattern:
        places = [divmod(raw.pattern.index(letter), 2) for letter in "RGB"]
        planes = [light_of(pixels[y : y - 2 or None : step, x : x - 2 or None : step, 0], raw, y, x) for y, x in places]
        planes = [plane[: min(map(len, planes)), : min(p.shape[1] for p in planes)] for plane in planes]
    else:
        planes = [light_of(pixels[::step, ::step, channel], raw, 0, 0) for channel in range(3)]
    unclipped = np.max(planes, axis=0) < tuning.CLIPPED
    means = np.array([max(float((plane * unclipped).mean()), 0) + tuning.NEGLIGIBLE_LIGHT for plane in planes])
    return np.clip(means[1] / means, *tuning.BALANCE_RANGE)


def light_of(values: Array, raw: Raw, y: int, x: int) -> Array:
    return (values - raw.blacks[y, x]) / (raw.white - raw.blacks[y, x])
