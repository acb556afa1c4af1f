"""A bound on ringing, as a projection onto what the blurred picture allows.

Deconvolution may steepen a step and deepen a line, but beside a step it must not pass the levels on either side. It
does so where the model fails: at clipped highlights, under another tone curve, or with too wide a PSF assumed. From the
blurred picture at a node and at eight points around it, the node is held to

    [lowest - deepening * valley - margin, highest + deepening * ridge + margin]

where valley and ridge are how far it lies below or above both of two opposite points.
"""

from __future__ import annotations

import math

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.jit import inlined, leaf
from srcore.model.psf import Psf
from srcore.tuning import fusion as tuning

Span = tuple[np.float32, np.float32, np.float32, np.float32]


@inlined
def _widened(span: Span, here: np.float32, first: np.float32, second: np.float32) -> Span:
    """The lowest and the highest level, and the depth of a valley and of a ridge, with one more direction seen."""
    low, high = min(first, second), max(first, second)
    return min(span[0], low), max(span[1], high), max(span[2], low - here), max(span[3], here - high)


@leaf
def limit_ringing(sharp: Floats, blurred: Floats, far: int, noise: float) -> None:
    """Hold the deconvolved plane, in place, to the levels that the blurred one shows `far` away."""
    width, slant, zero = blurred.shape[1] - 2 * far, max(1, int(far * 0.5**0.5 + 0.5)), np.float32(0)
    for y in range(far, blurred.shape[0] - far):
        middle, left, right = blurred[y, far:], blurred[y], blurred[y, 2 * far :]
        up, down, out = blurred[y - far, far:], blurred[y + far, far:], sharp[y, far:]
        up_left, up_right = blurred[y - slant, far - slant :], blurred[y - slant, far + slant :]
        down_left, down_right = blurred[y + slant, far - slant :], blurred[y + slant, far + slant :]
        for x in range(width):
            here = middle[x]
            span = _widened(_widened((here, here, zero, zero), here, left[x], right[x]), here, up[x], down[x])
            span = _widened(_widened(span, here, up_left[x], down_right[x]), here, up_right[x], down_left[x])
            low, high, valley, ridge = span
            margin, ripple = (
                np.float32(tuning.RINGING_SLACK) * (high - low) + np.float32(noise),
                np.float32(tuning.RIPPLE) * (high - low),
            )
            lowest = low - np.float32(tuning.LINE_DEEPENING) * max(valley - ripple, zero) - margin
            highest = high + np.float32(tuning.LINE_DEEPENING) * max(ridge - ripple, zero) + margin
            out[x] = min(max(out[x], lowest), highest)


def ringing_reach(psf: Psf, scale: float) -> int:
    return max(
        1, round(tuning.RINGING_REACH * scale * math.sqrt(Psf(psf.equivalent_blur, binning=psf.binning).variance(0)))
    )
