"""The kernels that compare two aligned pictures at half size."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import every, filled, if_less, lesser, load, load_within, prefetch, store, store_first
from srcore.model.tone import LUMA
from srcore.model.view import FULL_CONFIDENCE
from srcore.register.photometric.exposure import Exposure
from srcore.tuning import photometric as tuning

OURS, THEIRS, LUMA_ERROR, COLOUR_ERROR, GRADIENTS = range(5)
_GAMMA, _OFFSET = 2.4, 0.055  # exact: sRGB's code is (1 + offset) light^(1 / gamma) - offset


@leaf
def _block_steps(pixels: Array, top: int, out: Floats) -> None:
    height, width, count = pixels.shape
    columns = width // 2
    for y in range(min(len(out), height // 2 - top)):
        for x in range(0, columns, 8):
            upper = (2 * (top + y) * width + 2 * x) * count
            lower = upper + width * count
            prefetch(pixels, upper + 2 * width * count)
            prefetch(pixels, lower + 2 * width * count)
            if count == 1:
                above, below = load_within(pixels, upper, 16), load_within(pixels, lower, 16)
            else:
                above, below = every(load_within(pixels, upper, 48), 1, 3), every(load_within(pixels, lower, 48), 1, 3)
            falling, rising = every(above, 0, 2) - every(below, 1, 2), every(above, 1, 2) - every(below, 0, 2)
            store_first(out, y * out.shape[1] + x, falling * falling + rising * rising, columns - x)


def fine_detail(pixels: Array, rows: slice = slice(None), gain: float = 1.0, sigma: float = 1.0) -> Floats:
    """Squared steps within each 2x2 block. Halving hides such detail, but not the slow beats that it aliases to."""
    top, bottom, _ = rows.indices((len(pixels) + 1) // 2)
    detail, taps = aligned(bottom - top, (pixels.shape[1] + 1) // 2), gaussian_taps(sigma)
    detail[-1] = detail[:, -1] = 0  # an odd side ends in half a block
    _block_steps(pixels, top, detail)
    return separable(detail, taps * np.float32(0.25 * gain / (256**pixels.itemsize - 1) ** 2), taps, out=detail)


@inlined
def _channel(seen: Floats, wanted: Floats, lines: Floats, channel: int, i: int) -> tuple[Floats, Floats]:
    """Outside the reference there is nothing to disagree with, and neither frame sees past its white."""
    at = channel * seen[0].size + i
    ours, theirs = lesser(load(seen, at, 8) * lines[0, channel] + lines[1, channel], 1.0), load(wanted, at, 8)
    return ours, if_less(theirs, 0.0, ours, lesser(theirs, lines[2, channel]))


@inlined
def _roughness(planes: Floats, i: int, width: int) -> Floats:
    """A squared gradient from one-sided steps, which also see the finest stripes."""
    here, total = load(planes, i, 8), filled(0.0, 8)
    for offset in (1, -1, width, -width):
        step = load(planes, i + offset, 8) - here
        total = total + step * step
    return total * 0.5


@leaf
def _differences(seen: Floats, wanted: Floats, lines: Floats, out: Floats) -> None:
    size, width = seen[0].size, seen.shape[2]
    for start in range(0, size, 8):
        i = min(start, size - 8)
        ours, theirs = _channel(seen, wanted, lines, 0, i)
        colour = filled(0.0, 8)
        if len(seen) == 3:
            (green, its_green), (blue, its_blue) = (
                _channel(seen, wanted, lines, 1, i),
                _channel(seen, wanted, lines, 2, i),
            )
            warm, cool = ours - theirs, blue - its_blue
            ours = ours * LUMA[0] + green * LUMA[1] + blue * LUMA[2]
            theirs = theirs * LUMA[0] + its_green * LUMA[1] + its_blue * LUMA[2]
            warm, cool = warm - (ours - theirs), cool - (ours - theirs)
            colour = (warm * warm + cool * cool) * 0.5
        store(out, OURS * size + i, ours)
        store(out, THEIRS * size + i, theirs)
        store(out, LUMA_ERROR * size + i, (ours - theirs) * (ours - theirs))
        store(out, COLOUR_ERROR * size + i, colour)
    for start in range(width, size - width, 8):  # the lesser, so that an edge in only one of them excuses nothing
        i = min(start, size - width - 8)
        store(
            out,
            GRADIENTS * size + i,
            lesser(_roughness(out, OURS * size + i, width), _roughness(out, THEIRS * size + i, width)),
        )


def differences(seen: Floats, wanted: Floats, exposure: Exposure) -> Floats:
    """The planes named above: both lumas, squared differences, and smoothed squared gradients.

    From channels x H x W codes, where below 0 in `wanted` is unknown.
    """
    # Above sRGB's toe, a gain on the light is a straight line on the codes. The third row is what white becomes.
    scale, offset = exposure.gain ** (1 / _GAMMA), exposure.offset
    lines = np.array([scale, offset + _OFFSET * (scale - 1), (1 + _OFFSET) * scale - _OFFSET + offset], np.float32)
    if np.abs(exposure.gain - 1).max() > tuning.LINEAR_GAIN_RANGE:
        seen, lines[0], lines[1] = exposure.applied(seen), 1, 0
    out = aligned(5, *seen.shape[1:])
    _differences(seen, wanted, lines, out)
    out[GRADIENTS, 0] = out[GRADIENTS, -1] = out[GRADIENTS, :, 0] = out[GRADIENTS, :, -1] = 0
    separable(out[GRADIENTS], gaussian_taps(tuning.WINDOW_SIGMA), out=out[GRADIENTS])
    return out


@leaf
def _judge(luma: Floats, colour: Floats, gradients: Floats, terms: Floats, confidence: Array) -> None:
    luma_noise, colour_noise, shift_squared, reject, ramp = terms[0], terms[1], terms[2], terms[3], terms[4]
    full = np.float32(FULL_CONFIDENCE + 0.01)  # exact: so that rounding down still reaches it
    for i in range(confidence.size):
        allowance = shift_squared * max(gradients[i], np.float32(0))
        excess = max(luma[i] / (luma_noise + allowance), colour[i] / (colour_noise + allowance))
        share = min(max((reject - excess) * ramp, np.float32(0)), np.float32(1))
        confidence[i] = np.uint8(np.int32(share * share * full))


def confidence_from(errors: Floats, luma_noise: float, colour_noise: float) -> Array:
    """From 3 x H x W: the smoothed squared differences of luma and of colour, and the squared gradients.

    With z the greater of difference^2 / (noise variance + shift^2 gradient^2), it is the square of a ramp that falls
    from 1 to 0 over `CONFIDENCE_RANGE` of z.
    """
    accept, reject = tuning.CONFIDENCE_RANGE
    terms = np.array([luma_noise, colour_noise, tuning.TOLERATED_SHIFT**2, reject, 1 / (reject - accept)], np.float32)
    confidence = np.empty(errors.shape[1:], np.uint8)
    _judge(errors[0].ravel(), errors[1].ravel(), errors[2].ravel(), terms, confidence.ravel())
    return confidence
