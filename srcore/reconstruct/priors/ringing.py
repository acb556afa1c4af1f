"""A bound on ringing, as a projection onto what the blurred picture allows.

Deconvolution may steepen a step and deepen a line, but beside a step it must not pass the levels on either side. It
does so where the model fails: at clipped highlights, under another tone curve, or with too wide a PSF assumed. From the
blurred picture at a node and at eight points around it, the node is held to

    [lowest - deepening * valley - margin, highest + deepening * ridge + margin]

where valley and ridge are how far it lies below or above both of two opposite points.
"""

from __future__ import annotations

import math

from srcore.compute.arrays import Floats
from srcore.compute.jit import leaf
from srcore.compute.lanes import filled, greater, lesser, load_within, store_first
from srcore.model.psf import Psf
from srcore.tuning import fusion as tuning


@leaf
def limit_ringing(sharp: Floats, blurred: Floats, far: int, noise: float) -> None:
    """Hold the deconvolved plane, in place, to the levels that the blurred one shows `far` away."""
    (height, width), slant = blurred.shape, max(1, int(far * 0.5**0.5 + 0.5))
    for y in range(far, height - far):
        for x in range(far, width - far, 16):
            at = y * width + x
            low = high = here = load_within(blurred, at, 16)
            valley = ridge = filled(0.0, 16)
            for step in (far, far * width, slant * (width + 1), slant * (width - 1)):
                first, second = load_within(blurred, at - step, 16), load_within(blurred, at + step, 16)
                lower, higher = lesser(first, second), greater(first, second)
                low, high = lesser(low, lower), greater(high, higher)
                valley, ridge = greater(valley, lower - here), greater(ridge, here - higher)
            margin, ripple = (high - low) * tuning.RINGING_SLACK + noise, (high - low) * tuning.RIPPLE
            lowest = low - greater(valley - ripple, 0.0) * tuning.LINE_DEEPENING - margin
            highest = high + greater(ridge - ripple, 0.0) * tuning.LINE_DEEPENING + margin
            store_first(sharp, at, lesser(greater(load_within(sharp, at, 16), lowest), highest), width - far - x)


def ringing_reach(psf: Psf, scale: float) -> int:
    return max(
        1, round(tuning.RINGING_REACH * scale * math.sqrt(Psf(psf.equivalent_blur, binning=psf.binning).variance(0)))
    )
