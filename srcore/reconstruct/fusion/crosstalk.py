"""Takes out of a mosaic's fused planes the zipper that colour edges leave in them.

Colour is carried at half a cycle per px. Where it changes faster than its estimate,
the rest stays as a zipper of that period along the edge. A mean over one period removes that. It would
also remove real detail, so it may change a plane x only by as much as the edge can have leaked:

    x -= clip(x - its mean across, ± CROSSTALK * max(|colour's step down| - |its step across|, 0))

and likewise downwards.
"""

from __future__ import annotations

import math

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import greater, if_less, lesser, load, sqrt, store
from srcore.tuning import fusion as tuning


@inlined
def _colour_step(planes: Floats, at: int, offset: int) -> Floats:
    red, blue = at + planes[0].size, at + 2 * planes[0].size
    warm = load(planes, red + offset, 16) - load(planes, red - offset, 16)
    cool = load(planes, blue + offset, 16) - load(planes, blue - offset, 16)
    return sqrt(warm * warm + cool * cool)


@leaf
def _remove(planes: Floats, taps: Floats, share: float, out: Floats) -> None:
    size, width, reach = planes[0].size, planes.shape[2], taps.size - 1
    for first in range(reach * width, size - reach * width - 15, 16):
        excess = (_colour_step(planes, first, reach * width) - _colour_step(planes, first, reach)) * share
        bound = greater(excess, excess * -1.0)
        for at in range(first, planes.size, size):
            here = load(planes, at, 16)
            across = down = here - here * taps[0]
            for t in range(1, reach + 1):
                across = across - (load(planes, at - t, 16) + load(planes, at + t, 16)) * taps[t]
                down = down - (load(planes, at - t * width, 16) + load(planes, at + t * width, 16)) * taps[t]
            store(out, at, here - lesser(greater(if_less(excess, 0.0, down, across), bound * -1.0), bound))


def remove_crosstalk(planes: Floats, pitch: float) -> None:
    """In place. `pitch` is that of the pixels, in nodes."""
    taps = np.clip(pitch + 0.5 - np.arange(math.ceil(pitch + 0.5), dtype=np.float32), 0, 1) / np.float32(2 * pitch)
    _remove(planes.copy(), taps, tuning.CROSSTALK, planes)
