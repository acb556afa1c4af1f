"""Takes out of a mosaic's fused luma what colour edges have leaked into it.

Colour is carried at half a cycle per px. Where it changes faster than its estimate,
the rest stays in the luma as a zipper of that period along the edge. A mean over one period removes that. It would
also remove real detail, so it may change the luma only by as much as the edge can have leaked:

    luma -= clip(luma - mean along x, ± CROSSTALK * max(|colour's step down| - |its step across|, 0))

and likewise along y.
"""

from __future__ import annotations

import math

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import greater, if_less, lesser, load, sqrt, store
from srcore.tuning import fusion as tuning


@inlined
def _colour_step(colour: Floats, at: int, offset: int) -> Floats:
    red = load(colour, at + offset, 16) - load(colour, at - offset, 16)
    blue = load(colour, colour[0].size + at + offset, 16) - load(colour, colour[0].size + at - offset, 16)
    return sqrt(red * red + blue * blue)


@leaf
def _remove(luma: Floats, colour: Floats, taps: Floats, out: Floats) -> None:
    width, reach = luma.shape[1], taps.size - 1
    for at in range(reach * width, luma.size - reach * width - 15, 16):
        excess = (_colour_step(colour, at, reach * width) - _colour_step(colour, at, reach)) * tuning.CROSSTALK
        here = load(luma, at, 16)
        across = down = here - here * taps[0]
        for t in range(1, reach + 1):
            across = across - (load(luma, at - t, 16) + load(luma, at + t, 16)) * taps[t]
            down = down - (load(luma, at - t * width, 16) + load(luma, at + t * width, 16)) * taps[t]
        bound = greater(excess, excess * -1.0)
        store(out, at, here - lesser(greater(if_less(excess, 0.0, down, across), bound * -1.0), bound))


def remove_crosstalk(planes: Floats, pitch: float) -> None:
    """In place. `pitch` is that of the pixels, in nodes."""
    taps = np.clip(pitch + 0.5 - np.arange(math.ceil(pitch + 0.5), dtype=np.float32), 0, 1) / np.float32(2 * pitch)
    _remove(planes[0].copy(), planes[1:], taps, planes[0])
