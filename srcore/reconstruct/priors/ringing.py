"""Keeps deblurring from ringing.

Deblurring may steepen a step and deepen a line, but beside a step it has no business going past the levels on either
side. It does so where the model fails: at clipped highlights, under another tone curve, or with too much blur assumed.
"""

from __future__ import annotations

import math

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.jit import inlined, leaf
from srcore.model.psf import APERTURE_SIGMA, Psf

_REACH = 2.1  # sigmas of the blur, to where a step has levelled out
_DEEPENING = 1.7  # times the depth that a line still has when blurred
_SLACK = 0.02  # of the local contrast
_RIPPLE = 0.1  # likewise; a line so faint, beside a step, is the step's own ringing

Span = tuple[np.float32, np.float32, np.float32, np.float32]


@inlined
def _widened(span: Span, here: np.float32, first: np.float32, second: np.float32) -> Span:
    """The lowest and the highest level, and the depth of a valley and of a ridge, with one more direction seen."""
    low, high = min(first, second), max(first, second)
    return min(span[0], low), max(span[1], high), max(span[2], low - here), max(span[3], here - high)


@leaf
def limit_ringing(sharp: Floats, blurred: Floats, far: int, noise: float) -> None:
    """Hold the deblurred plane, in place, to the levels that the blurred one shows `far` away."""
    width, slant, zero = blurred.shape[1] - 2 * far, max(1, int(far * 0.7 + 0.499)), np.float32(0)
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
            margin, ripple = np.float32(_SLACK) * (high - low) + np.float32(noise), np.float32(_RIPPLE) * (high - low)
            lowest = low - np.float32(_DEEPENING) * max(valley - ripple, zero) - margin
            highest = high + np.float32(_DEEPENING) * max(ridge - ripple, zero) + margin
            out[x] = min(max(out[x], lowest), highest)


def ringing_reach(psf: Psf, scale: float) -> int:
    return max(1, round(_REACH * scale * math.hypot(psf.blur, APERTURE_SIGMA)))
