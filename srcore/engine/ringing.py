"""A bound on the ringing around clipped highlights.

Clipping cuts off a blurred step, which then looks steeper than any scene could through that PSF. Deconvolving it draws
a dark line outside the highlight and a grey one within. From the root of the mean at a node and at eight points around
it, of which the highest is clipped, each channel's root is held to at least

    lowest - deepening * valley

where valley is how far the node clearly lies below both of two opposite points. A node whose mean is clipped stays so.
A small highlight may clip although its mean does not, and must get no hole. So every node is also held to

    mean - deepening * (white - mean + valley)
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.jit import leaf
from srcore.compute.lanes import WIDTH, filled, greater, if_less, lesser, load, most, sqrt, store
from srcore.tuning import engine as tuning


@leaf
def limit_ringing(mean: Floats, whites: Floats, far: int, roots: Floats, radiance: Floats) -> None:
    """Raise the radiance in place, by the mean so many nodes `far` away. It clips at `whites`, and `roots` is spare."""
    (_, height, width), slant = radiance.shape, max(1, int(far * 0.5**0.5 + 0.5))
    for channel in range(len(radiance)):
        top, white = filled(0.0, WIDTH), np.sqrt(whites[channel])
        for i in range(0, roots.size, WIDTH):
            store(roots, i, sqrt(greater(load(mean, channel * roots.size + i, WIDTH), 0.0)))
            top = greater(top, load(roots, i, WIDTH))
        if most(top) * (1 + tuning.LINE_DEEPENING) < white * tuning.LINE_DEEPENING:  # both bounds are then zero
            continue
        for i in range((far + 1) * width, (height - far - 1) * width, 16):
            low = high = here = load(roots, i, 16)
            valley = filled(0.0, 16)
            for step in (far, far * width, slant * (width + 1), slant * (width - 1)):
                first, second = load(roots, i - step, 16), load(roots, i + step, 16)
                lower = lesser(first, second)
                low, high = lesser(low, lower), greater(high, greater(first, second))
                valley = greater(valley, lower - here)
            lowest = greater(low - greater(valley - (high - low) * tuning.RIPPLE, 0.0) * tuning.LINE_DEEPENING, 0.0)
            nearly = here + (here - valley - white) * tuning.LINE_DEEPENING
            lowest = greater(if_less(high, white, 0.0, lowest), nearly)
            lowest = if_less(here, white, lowest, greater(lesser(here, 1.0), white))
            at = channel * roots.size + i
            store(radiance, at, greater(load(radiance, at, 16), lowest * lowest))
