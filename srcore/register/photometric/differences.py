"""The kernel that compares a frame with the reference at half size, and turns their differences into a confidence.

With z the greater, for luma and for colour, of

    difference² / (noise + shift² (gradient² + detail) + beats)

the confidence is the square of a ramp that falls from 1 to 0 over `CONFIDENCE_RANGE` of z. Differences and gradients
are pooled over 5 x 5 pixels. Colour may also differ by the false colour that demosaicing makes of fine detail. NaN
never disagrees, and nor do the outermost pixels, where halving has mirrored the picture.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, aligned, given
from srcore.compute.filters import separable
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import (
    RAMP,
    all_equal,
    every,
    filled,
    floor,
    greater,
    if_less,
    lane,
    lesser,
    load,
    load_within,
    prefetch,
    read,
    store,
    store_first,
)
from srcore.model.field import between, hold_rows
from srcore.model.sampling import inside, splines
from srcore.model.srgb import GAMMA, KNEE, OFFSET
from srcore.model.tone import LUMA
from srcore.model.view import FULL_CONFIDENCE
from srcore.register.photometric.exposure import Exposure
from srcore.tuning import photometric as tuning

# The planes of a ring of rows. The first three are pooled. The last three are no rings, but lines to work in.
_LUMA_ERROR, _COLOUR_ERROR, _GRADIENTS, _DETAIL, _BEATS, _SMOOTH, _OURS, _THEIRS, _LINES, _FIELD, _NODES = range(11)
_ROWS, _MARGIN = 8, 8  # the rows of each plane, and the floats before each row
_REACH = 3  # rows on either side that a row's confidence depends on
_NARROWEST = 10  # a vector, and a pixel on either side
_BINOMIAL = np.array([6, 4, 1], np.float32) / 16


@leaf
def _block_steps(pixels: Array, out: Floats) -> None:
    height, width, count = pixels.shape
    for y in range(height // 2):
        for x in range(0, width // 2, 8):
            upper = (2 * y * width + 2 * x) * count
            lower = upper + width * count
            if count == 1:
                above, below = load_within(pixels, upper, 16), load_within(pixels, lower, 16)
            else:
                above, below = every(load_within(pixels, upper, 48), 1, 3), every(load_within(pixels, lower, 48), 1, 3)
            falling, rising = every(above, 0, 2) - every(below, 1, 2), every(above, 1, 2) - every(below, 0, 2)
            store_first(out, y * out.shape[1] + x, falling * falling + rising * rising, width // 2 - x)


def fine_detail(pixels: Array) -> Floats:
    """Return, at half size, the squared steps within each 2x2 block. Halving hides such detail, but not its aliases."""
    steps = aligned(*((n + 1) // 2 for n in pixels.shape[:2]))
    steps[-1] = steps[:, -1] = 0  # an odd side ends in half a block
    _block_steps(pixels, steps)
    return separable(steps, _BINOMIAL * np.float32(0.25 / (256**pixels.itemsize - 1) ** 2), _BINOMIAL, out=steps)


@inlined
def _place(ring: Floats, plane: int, y: int) -> int:
    return (plane * _ROWS + (y & (_ROWS - 1))) * ring.shape[2] + _MARGIN


@inlined
def _three(planes: Floats, at: int, step: int, taps: tuple[Floats, ...]) -> Floats:
    return load(planes, at - step, 8) * taps[0] + load(planes, at, 8) * taps[1] + load(planes, at + step, 8) * taps[2]


@inlined
def _nine(
    planes: Floats, at: int, across: int, down: int, wide: tuple[Floats, ...], tall: tuple[Floats, ...]
) -> Floats:
    above, below = _three(planes, at - down, across, wide), _three(planes, at + down, across, wide)
    return above * tall[0] + _three(planes, at, across, wide) * tall[1] + below * tall[2]


@inlined
def _gather(wanted: Floats, detail: Floats, beats: Floats, ring: Floats, y: int, x: int) -> None:
    """Copy the nodes around eight scattered places, which the first two lines hold, into vectors."""
    for k in range(8):
        column, row = int(ring[_LINES, 0, _MARGIN + k]), int(ring[_LINES, 1, _MARGIN + k])
        for n in range(len(wanted)):
            for down in range(3):
                at = (n * wanted.shape[1] + row + down - 1) * wanted.shape[2] + column
                for across in range(3):
                    ring[_NODES, n, _MARGIN + 8 * (3 * down + across) + k] = read(wanted, at + across - 1)
        ring[_DETAIL, y & (_ROWS - 1), _MARGIN + x + k] = detail[row, column]
        if beats.size:
            ring[_BEATS, y & (_ROWS - 1), _MARGIN + x + k] = beats[row, column]


@inlined
def _field(ring: Floats, plane: int, x: int, width: int, share: np.float32) -> Floats:
    at = _place(ring, _FIELD, 2 * plane) + x
    return load(ring, at, 8) + load(ring, at + width + 16, 8) * share


@inlined
def _read_row(
    seen: Floats,
    wanted: Floats,
    detail: Floats,
    beats: Floats,
    motion: Floats,
    lines: Floats,
    share: np.float32,
    y: int,
    ring: Floats,
) -> None:
    """Put the squared differences of the frame's row y into the ring. `share` places it in the field, or is NaN."""
    (count, _, width), (_, rows, columns), ramp = seen.shape, wanted.shape, load(RAMP, 0, 8)
    still = splines(filled(0.0, 8))
    for start in range(1, width - 1, 8):
        x = min(start, width - 9)
        along = ramp + float(x)
        depth = filled(1.0, 8) / (along * motion[2, 0] + (motion[2, 1] * np.float32(y) + motion[2, 2]))
        u = (along * motion[0, 0] + (motion[0, 1] * np.float32(y) + motion[0, 2])) * depth
        v = (along * motion[1, 0] + (motion[1, 1] * np.float32(y) + motion[1, 2])) * depth
        if share == share:
            u, v = u + _field(ring, 0, x, width, share), v + _field(ring, 1, x, width, share)
        known = inside(u, v, rows, columns)
        column, row = floor(if_less(known, 1.0, 1.0, u) + 0.5), floor(if_less(known, 1.0, 1.0, v) + 0.5)
        wide, tall = splines(u - column), splines(if_less(known, 1.0, np.nan, v - row))
        # A camera moves so little that most runs of points read runs of nodes.
        sideways, upwards = column - ramp - lane(column, 0), row - lane(row, 0)
        if all_equal(sideways * sideways + upwards * upwards, 0.0):
            at = int(lane(row, 0)) * columns + int(lane(column, 0))
            nodes, across, down, apart = wanted, 1, columns, rows * columns
            store(ring, _place(ring, _DETAIL, y) + x, load(detail, at, 8))
            if beats.size:
                store(ring, _place(ring, _BEATS, y) + x, load(beats, at, 8))
        else:
            store(ring, _place(ring, _LINES, 0), column)
            store(ring, _place(ring, _LINES, 1), row)
            _gather(wanted, detail, beats, ring, y, x)
            nodes, at, across, down, apart = ring, _place(ring, _NODES, 0) + 32, 8, 24, ring.shape[2]
        ours = theirs = warm = cool = filled(0.0, 8)
        for n in range(count):
            prefetch(seen, n * seen[0].size + (y + 2) * width + x)
            prefetch(nodes, at + n * apart + 2 * down)
            code = _nine(seen, n * seen[0].size + y * width + x, 1, width, still, still)
            code = if_less(code, lines[0, n], code * lines[1, n] + lines[2, n], code * lines[3, n] + lines[4, n])
            # Neither sees past the other's white. In this order, NaN stays.
            code = lesser(filled(1.0, 8), code)
            other = lesser(filled(lines[5, n], 8), _nine(nodes, at + n * apart, across, down, wide, tall))
            ours, theirs, cool = ours + code * lines[6, n], theirs + other * lines[6, n], code - other
            warm = cool if n == 0 else warm
        error = ours - theirs
        colour = ((warm - error) * (warm - error) + (cool - error) * (cool - error)) * 0.5
        store(ring, _place(ring, _COLOUR_ERROR, y) + x, greater(colour, 0.0))
        store(ring, _place(ring, _LUMA_ERROR, y) + x, greater(error * error, 0.0))
        store(ring, _place(ring, _OURS, y) + x, ours)
        store(ring, _place(ring, _THEIRS, y) + x, theirs)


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
def _judge_row(ring: Floats, noise: Floats, only_beats: bool, y: int, width: int) -> None:
    """Leave the confidence of row y in the last of the lines."""
    for plane in range(_DETAIL):
        a, b, c = _place(ring, plane, y - 2), _place(ring, plane, y - 1), _place(ring, plane, y)
        d, e = _place(ring, plane, y + 1), _place(ring, plane, y + 2)
        for x in range(0, width, 8):
            store(ring, _place(ring, _LINES, plane) + x, _pooled(ring, a + x, b + x, c + x, d + x, e + x))
    accept, reject = tuning.CONFIDENCE_RANGE
    for x in range(0, width, 8):
        gradients, beats = _across(ring, _GRADIENTS, x), load(ring, _place(ring, _BEATS, y) + x, 8)
        detail = load(ring, _place(ring, _DETAIL, y) + x, 8)
        allowed = (gradients + lesser(detail, gradients * tuning.DETAIL_RATIO)) * tuning.TOLERATED_SHIFT**2 + beats
        luma = _across(ring, _LUMA_ERROR, x) / (allowed + noise[0])
        colour = _across(ring, _COLOUR_ERROR, x) / (allowed + detail * tuning.FALSE_COLOUR + noise[1])
        share = lesser(greater((greater(luma, colour) - float(reject)) * (1 / (accept - reject)), 0.0), 1.0)
        scale = if_less(beats * -1.0, 0.0, 1.0, 0.0) if only_beats else load(ring, _place(ring, _SMOOTH, y) + x, 8)
        store(ring, _place(ring, _LINES, _ROWS - 1) + x, share * share * scale * float(FULL_CONFIDENCE) + 0.5)


@leaf
def _judge(
    seen: Floats,
    wanted: Floats,
    detail: Floats,
    beats: Floats,
    motion: Floats,
    field: Floats,
    lines: Floats,
    noise: Floats,
    top: int,
    bottom: int,
    ring: Floats,
    field_rows: Floats,
    out: Array,
) -> None:
    (_, height, width), held, share = seen.shape, -1, np.float32(np.nan)
    for y in range(top - _REACH, bottom + _REACH):
        if field.size:
            upper, lower, share = between(np.float32((y + 0.5) * field.shape[1] / height - 0.5), field.shape[1])
            for plane in range(3 if upper != held else 0):
                at, across = _place(ring, 0, 2 * plane), field.shape[2] / width
                hold_rows(field[plane], upper, lower, across, 0, width, field_rows, at)
            held = upper
            for x in range(0, width, 8):
                smooth = lesser(greater(_field(ring, 2, x, width, share), 0.0), 1.0)
                store(ring, _place(ring, _SMOOTH, y) + x, smooth)
        if 0 < y < height - 1:
            _read_row(seen, wanted, detail, beats, motion, lines, share, y, ring)
        else:
            for plane in (_LUMA_ERROR, _COLOUR_ERROR, _OURS, _THEIRS):
                for x in range(0, width, 8):
                    store(ring, _place(ring, plane, y) + x, filled(0.0 if plane < _OURS else np.nan, 8))
        for x in range(0, width, 8):  # the lesser, so that an edge in only one of them excuses nothing
            least = lesser(_roughness(ring, _OURS, y - 1, x), _roughness(ring, _THEIRS, y - 1, x))
            store(ring, _place(ring, _GRADIENTS, y - 1) + x, least)
        if y >= top + _REACH:
            _judge_row(ring, noise, beats.size > 0, y - _REACH, width)
            line, row = ring[_LINES, _ROWS - 1, _MARGIN:], out[y - _REACH]
            for x in range(len(row)):
                row[x] = np.uint8(np.int32(line[x]))


def judge(
    seen: Floats,
    exposure: Exposure,
    wanted: Floats,
    detail: Floats,
    motion: Matrix,
    field: Floats | None,
    noise: tuple[float, float],
    out: Array,
    beats: Floats | None = None,
    rows: slice = slice(None),
) -> None:
    """Write some rows of a frame's confidence into `out`. Everything is at half size.

    `seen` and `wanted` are the channels of the frame and of the reference, whose `fine_detail` is `detail`. `motion`
    leads to the reference. `field` adds a flow in x and y, and its third plane is a factor on the confidence. `noise`
    holds the variances of the differences of luma and of colour. If `beats` is given, as a variance over the reference,
    the confidence is 0 where there are none.
    """
    if (lacking := _NARROWEST - seen.shape[2]) > 0:
        seen = np.pad(seen, ((0, 0), (0, 0), (0, lacking)), constant_values=np.nan)
    # On the codes, a gain on the light is one straight line in sRGB's toe, and another above it.
    slope, offset, shares = exposure.gain ** (1 / GAMMA), exposure.offset, LUMA if len(seen) == 3 else (1,)
    intercept = offset + OFFSET * (slope - 1)
    lines = np.array([KNEE / slope, exposure.gain, offset, slope, intercept, slope + intercept, shares], np.float32)
    ring = aligned(_NODES + 1, _ROWS, max(seen.shape[2] // 8 + 3, 10) * 8)
    ring[:], ring[_SMOOTH], ring[_OURS:_LINES] = 0, 1, np.nan
    seen, wanted, detail, beats, motion = (
        np.ascontiguousarray(each, np.float32) for each in (seen, wanted, detail, given(beats), motion)
    )
    field = np.empty((0, 0, 0), np.float32) if field is None else field
    (top, bottom, _), variances = rows.indices(len(out)), np.array(noise, np.float32)
    _judge(seen, wanted, detail, beats, motion, field, lines, variances, top, bottom, ring, ring[_FIELD].ravel(), out)
