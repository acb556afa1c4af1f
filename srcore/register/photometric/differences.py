"""The kernels that compare two aligned pictures at half size, and turn their differences into a confidence."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.filters import separable
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import (
    every,
    filled,
    greater,
    if_less,
    lesser,
    load,
    load_within,
    prefetch,
    store,
    store_first,
)
from srcore.model.srgb import GAMMA, KNEE, OFFSET
from srcore.model.tone import LUMA
from srcore.model.view import FULL_CONFIDENCE
from srcore.register.photometric.exposure import Exposure
from srcore.tuning import photometric as tuning

# The planes of the ring of rows. The first four are pooled.
_LUMA_ERROR, _COLOUR_ERROR, _GRADIENTS, _OUR_DETAIL, _THEIR_DETAIL, _BEATS, _OURS, _THEIRS, _LINES = range(9)
_ROWS, _MARGIN = 8, 8  # in the ring: the rows of each plane, and the floats before each row
DELAY = 3  # rows that are read before the first is judged
_BINOMIAL = np.array([6, 4, 1], np.float32) / 16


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


def block_steps(pixels: Array, top: int, rows: int) -> Floats:
    """Return the squared diagonal steps, in counts, within each 2x2 block of so many half-size rows."""
    steps = aligned(rows, (pixels.shape[1] + 1) // 2)
    steps[-1] = steps[:, -1] = 0  # an odd side ends in half a block
    _block_steps(pixels, top, steps)
    return steps


def step_unit(pixels: Array) -> float:
    """Return the factor from `block_steps` to a squared gradient in codes."""
    return 0.25 / (256**pixels.itemsize - 1) ** 2


def fine_detail(pixels: Array) -> Floats:
    """Return the energy of the detail that halving hides, at half size. That detail aliases to slower beats."""
    steps = block_steps(pixels, 0, (len(pixels) + 1) // 2)
    return separable(steps, _BINOMIAL * np.float32(step_unit(pixels)), _BINOMIAL, out=steps)


def exposure_lines(exposure: Exposure) -> Floats:
    """Return an exposure as two straight lines on the codes, one for sRGB's toe and one for the rest.

    By channel: the code at which they meet, the slope and intercept of each, and what white becomes.
    """
    slope, offset = exposure.gain ** (1 / GAMMA), exposure.offset
    intercept = offset + OFFSET * (slope - 1)
    return np.array([KNEE / slope, exposure.gain, offset, slope, intercept, slope + intercept], np.float32)


@inlined
def _place(ring: Floats, plane: int, y: int) -> int:
    return (plane * _ROWS + (y & (_ROWS - 1))) * ring.shape[2] + _MARGIN


@inlined
def _smoothed(planes: Floats, at: int) -> Floats:
    # exact: the sampling spline's taps
    return load_within(planes, at, 8) * 0.75 + (load_within(planes, at - 1, 8) + load_within(planes, at + 1, 8)) * 0.125


@inlined
def _channel(seen: Floats, at: int, wanted: Floats, there: int, lines: Floats, n: int) -> tuple[Floats, Floats]:
    """Return both pictures' codes in channel n, equally smooth. Neither sees past the other's white."""
    at, width = at + n * seen[0].size, seen.shape[2]
    # exact: the sampling spline's taps
    code = _smoothed(seen, at) * 0.75 + (_smoothed(seen, at - width) + _smoothed(seen, at + width)) * 0.125
    code = if_less(code, lines[0, n], code * lines[1, n] + lines[2, n], code * lines[3, n] + lines[4, n])
    theirs = load_within(wanted, there + n * wanted[0].size, 8)
    return lesser(filled(1.0, 8), code), lesser(filled(lines[5, n], 8), theirs)  # in this order, NaN stays


@inlined
def _read_row(seen: Floats, wanted: Floats, steps: Floats, lines: Floats, y: int, row: int, ring: Floats) -> None:
    """Put the squared differences of the frame's row y, which is this row of the band, into the ring."""
    (count, _, width), size = seen.shape, wanted[0].size
    for x in range(1, width - 1, 8):
        at, there, left = y * width + x, row * width + x, width - 1 - x
        ours, theirs = _channel(seen, at, wanted, there, lines, 0)
        if count == 3:
            green, its_green = _channel(seen, at, wanted, there, lines, 1)
            blue, its_blue = _channel(seen, at, wanted, there, lines, 2)
            warm, cool = ours - theirs, blue - its_blue
            ours = ours * LUMA[0] + green * LUMA[1] + blue * LUMA[2]
            theirs = theirs * LUMA[0] + its_green * LUMA[1] + its_blue * LUMA[2]
            warm, cool = warm - (ours - theirs), cool - (ours - theirs)
            store_first(ring, _place(ring, _COLOUR_ERROR, y) + x, greater((warm * warm + cool * cool) * 0.5, 0.0), left)
        store_first(ring, _place(ring, _LUMA_ERROR, y) + x, greater((ours - theirs) * (ours - theirs), 0.0), left)
        store_first(ring, _place(ring, _OURS, y) + x, ours, left)
        store_first(ring, _place(ring, _THEIRS, y) + x, theirs, left)
        store_first(ring, _place(ring, _OUR_DETAIL, y) + x, load_within(steps, there, 8), left)
        for n in range(len(wanted) - count):
            allowed = greater(load_within(wanted, (count + n) * size + there, 8), 0.0)
            store_first(ring, _place(ring, _THEIR_DETAIL + n, y) + x, allowed, left)


@inlined
def _roughness(ring: Floats, plane: int, y: int, x: int) -> Floats:
    """Return a squared gradient from one-sided steps, which also see the finest stripes. A step to NaN counts as 0."""
    at, total = _place(ring, plane, y) + x, filled(0.0, 8)
    for other in (at + 1, at - 1, _place(ring, plane, y + 1) + x, _place(ring, plane, y - 1) + x):
        step = load(ring, other, 8) - load(ring, at, 8)
        total = total + greater(step * step, 0.0)
    return total * 0.5


@inlined
def _pooled(ring: Floats, a: int, b: int, c: int, d: int, e: int) -> Floats:
    outer, inner = load(ring, a, 8) + load(ring, e, 8), load(ring, b, 8) + load(ring, d, 8)
    return (outer + inner * 4.0 + load(ring, c, 8) * 6.0) * (1 / 16)  # exact: the binomial taps


@inlined
def _across(ring: Floats, plane: int, x: int) -> Floats:
    at = _place(ring, _LINES, plane) + x
    return _pooled(ring, at - 2, at - 1, at, at + 1, at + 2)


@inlined
def _judge_row(ring: Floats, terms: Floats, y: int, width: int) -> None:
    """Leave the confidence of row y in the last line of the ring."""
    for plane in range(_THEIR_DETAIL):
        a, b, c = _place(ring, plane, y - 2), _place(ring, plane, y - 1), _place(ring, plane, y)
        d, e = _place(ring, plane, y + 1), _place(ring, plane, y + 2)
        for x in range(0, width, 8):
            store(ring, _place(ring, _LINES, plane) + x, _pooled(ring, a + x, b + x, c + x, d + x, e + x))
    accept, reject = tuning.CONFIDENCE_RANGE
    for x in range(0, width, 8):
        # Detail that the reference alone has is a small thing that moved, and no alias.
        detail = lesser(_across(ring, _OUR_DETAIL, x) * terms[2], load(ring, _place(ring, _THEIR_DETAIL, y) + x, 8))
        allowed = (_across(ring, _GRADIENTS, x) + detail) * tuning.TOLERATED_SHIFT**2
        allowed = allowed + load(ring, _place(ring, _BEATS, y) + x, 8)
        luma, colour = _across(ring, _LUMA_ERROR, x), _across(ring, _COLOUR_ERROR, x)
        excess = greater(luma / (allowed + terms[0]), colour / (allowed + detail * tuning.FALSE_COLOUR + terms[1]))
        share = lesser(greater((excess - float(reject)) * (1 / (accept - reject)), 0.0), 1.0)
        store(ring, _place(ring, _LINES, _ROWS - 1) + x, share * share * float(FULL_CONFIDENCE) + 0.5)


@leaf
def judge_rows(
    seen: Floats, wanted: Floats, steps: Floats, lines: Floats, terms: Floats, top: int, ring: Floats, out: Array
) -> None:
    """Compare a band of a frame's rows, from `top` on, and write the confidence `DELAY` rows further up.

    `seen` are the frame's channels, and `lines` its `exposure_lines`. For the band, `wanted` holds what the reference
    shows there, its `fine_detail` and perhaps a variance of beats, and `steps` the frame's `block_steps`. `terms` are
    the variances of the luma's and the colour's differences, and the factor on `steps`. `ring` comes from `new_ring`
    and carries the last rows on to the next band.

    With z the greater of difference² / (noise + shift² (gradient² + detail) + beats), all pooled over 5 x 5 pixels, the
    confidence is the square of a ramp that falls from 1 to 0 over `CONFIDENCE_RANGE` of z. Colour may also differ
    by a share of the detail, which demosaicing turns into false colour. NaN and the outermost pixels, where halving has
    mirrored the picture, do not disagree.
    """
    (_, height, width), bottom = seen.shape, top + wanted.shape[1]
    for y in range(top, bottom + DELAY * (bottom == height)):
        if 0 < y < height - 1:
            _read_row(seen, wanted, steps, lines, y, y - top, ring)
        else:
            for plane in range(_LINES):
                for x in range(0, width, 8):
                    store(ring, _place(ring, plane, y) + x, filled(0.0 if plane < _OURS else np.nan, 8))
        for x in range(0, width, 8):  # the lesser, so that an edge in only one of them excuses nothing
            least = lesser(_roughness(ring, _OURS, y - 1, x), _roughness(ring, _THEIRS, y - 1, x))
            store(ring, _place(ring, _GRADIENTS, y - 1) + x, least)
        if y >= DELAY:
            _judge_row(ring, terms, y - DELAY, width)
            line, row = ring[_LINES, _ROWS - 1, _MARGIN:], out[y - DELAY]
            for x in range(width):
                row[x] = np.uint8(np.int32(line[x]))


def new_ring(width: int) -> Floats:
    """Return the state of `judge_rows` before the first row of a frame that is so wide at half size."""
    ring = aligned(_LINES + 1, _ROWS, width + 3 * _MARGIN - width % _MARGIN)
    ring[:], ring[_OURS:_LINES] = 0, np.nan
    return ring
