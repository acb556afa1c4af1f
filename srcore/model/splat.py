"""The kernel behind the sums of a linear B-spline: adds each sample's products of weights to its four nodes.

A node's eight sums lie side by side, so a sample is four additions of vectors, wherever it falls. The frames' rows are
taken in the order of their height on the tile, so only a small ring of rows is open at a time, and stays in the cache.
A row that is finished is moved to the planes.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.gather import floats_at, shuffle, strided
from srcore.compute.jit import brief, leaf
from srcore.compute.lanes import (
    ODD,
    RAMP,
    all_equal,
    filled,
    floor,
    greater,
    if_less,
    least,
    lesser,
    load,
    load_within,
    most,
    store,
    store_first,
    woven,
)
from srcore.model.samples import Samples
from srcore.model.sampling import inside

BATCH = 16  # rectangles of samples that are added in one pass over the tile
SUMS = 8  # of a node: its couplings with itself, right, down left, down and down right; then three values
_CHUNK = 128  # samples that are prepared at a time
_X, _Y, _WEIGHT, _VALUES, _ROWS, _COLUMNS, _PLANES, _COLOURS = range(8)  # of a rectangle's description

# Each sum is a product of a quadratic in the sample's offset across, one in its offset down, and its weighted value.
# These are their terms, highest first: for the near node's eight sums, and then for the far one's.
_NEAR, _FAR, _NEAR_2, _BOTH, _FAR_2, _NONE = (0, -1, 1), (0, 1, 0), (1, -2, 1), (-1, 1, 0), (1, 0, 0), (0, 0, 0)
_ACROSS = [_NEAR_2, _BOTH, _NONE, _NEAR_2, _BOTH, *[_NEAR] * 3, _FAR_2, _NONE, _BOTH, _FAR_2, _NONE, *[_FAR] * 3]
_DOWN = [_NEAR_2, _NEAR_2, _BOTH, _BOTH, _BOTH, *[_NEAR] * 3, _FAR_2, _FAR_2, _NONE, _NONE, _NONE, *[_FAR] * 3]
_TERMS = np.vstack([np.transpose(_ACROSS), np.transpose(_DOWN)]).astype(np.float32, order="C")
_for_each_sum = shuffle(*(0, 0, 0, 0, 0, 1, 2, 3) * 2)
_near, _far = shuffle(*range(8)), shuffle(*range(8, 16))


@brief
def _describe(x: Floats, y: Floats, weight: Floats, values: Floats, colours: Array, out: Array) -> None:
    out[_X], out[_Y], out[_WEIGHT], out[_VALUES] = x.ctypes.data, y.ctypes.data, weight.ctypes.data, values.ctypes.data
    out[_PLANES], out[_ROWS], out[_COLUMNS] = values.shape
    out[_COLOURS] = colours[0, 0] + 4 * colours[0, 1] + 16 * colours[1, 0] + 64 * colours[1, 1]


@leaf
def _queue(batch: Array, height: int, queues: Array) -> int:
    """Links the rows of samples that begin at each row of nodes. Gives the size of a ring that holds any of them."""
    slots, ramp = 2, load(RAMP, 0, 16)
    for n in range(len(batch)):
        columns = batch[n, _COLUMNS]
        ys = floats_at(batch[n, _Y], batch[n, _ROWS] * columns)
        for row in range(batch[n, _ROWS]):
            lows, highs = filled(np.inf, 16), filled(-np.inf, 16)
            for i in range(0, columns, 16):
                y = if_less(ramp, float(columns - i), load_within(ys, row * columns + i, 16), np.nan)
                lows, highs = lesser(y, lows), greater(y, highs)  # NaN does not count
            low, high = least(lows), most(highs)
            if high >= 1 and low <= height - 2:
                first, entry = int(low) if low > 1 else 1, height + row * BATCH + n
                while slots < (int(high) if high < height else height) + 2 - first:
                    slots *= 2
                queues[entry], queues[first] = queues[first], entry
    return slots


@leaf
def _add_row(
    batch: Array, n: int, row: int, height: int, width: int, spare: Floats, nodes: Array, ring: Floats
) -> None:
    (slots, colours, pitch, _), columns, ramp = ring.shape, batch[n, _COLUMNS], load(RAMP, 0, 16)
    size, pattern = batch[n, _ROWS] * columns, batch[n, _COLOURS] >> 4 * (row & 1) if colours > 1 else 0
    xs, ys, weights = floats_at(batch[n, _X], size), floats_at(batch[n, _Y], size), floats_at(batch[n, _WEIGHT], size)
    values, is_single = floats_at(batch[n, _VALUES], batch[n, _PLANES] * size), batch[n, _PLANES] == 1
    starts = (load(ODD, 0, 16) * float((pattern >> 2 & 3) - (pattern & 3)) + float(pattern & 3)) * float(pitch)
    step, count = float(colours * pitch), 0
    for i in range(0, columns, 16):
        at = row * columns + i
        x, y = load_within(xs, at, 16), load_within(ys, at, 16)
        counts = if_less(ramp, float(columns - i), inside(x, y, height, width), 0.0)
        weight = if_less(counts, 1.0, 0.0, load_within(weights, at, 16))
        if not all_equal(weight, 0.0):
            x, y = if_less(counts, 1.0, 0.0, x), if_less(counts, 1.0, 0.0, y)
            left, top = floor(x), floor(y)
            slot = top - floor(top * (1 / slots)) * float(slots)
            store(nodes, count, (slot * step + starts + left) * float(SUMS))
            slot = if_less(slot, float(slots - 1), slot + 1.0, 0.0)
            store(nodes, _CHUNK + count, (slot * step + starts + left) * float(SUMS))
            store(spare, count, x - left)
            store(spare, _CHUNK + count, y - top)
            first, second, third = weight * load_within(values, at, 16), weight, weight
            if not is_single:
                second, third = (
                    weight * load_within(values, size + at, 16),
                    weight * load_within(values, 2 * size + at, 16),
                )
            store(spare, 2 * _CHUNK + 4 * count, woven((woven((weight, second)), woven((first, third)))))
            count += 16
        if count == _CHUNK or i + 16 >= columns:
            for signed in range(count):
                k = np.uintp(signed)
                dx, dy = spare[k], spare[k + np.uintp(_CHUNK)]
                across = (load(_TERMS, 0, 16) * dx + load(_TERMS, 16, 16)) * dx + load(_TERMS, 32, 16)
                down = (load(_TERMS, 48, 16) * dy + load(_TERMS, 64, 16)) * dy + load(_TERMS, 80, 16)
                across = across * _for_each_sum(load(spare, 2 * _CHUNK + 4 * signed, 4))
                upper, lower = nodes[k], nodes[k + np.uintp(_CHUNK)]
                store(ring, upper, load(ring, upper, 8) + _near(across) * _near(down))
                store(ring, upper + SUMS, load(ring, upper + SUMS, 8) + _far(across) * _near(down))
                store(ring, lower, load(ring, lower, 8) + _near(across) * _far(down))
                store(ring, lower + SUMS, load(ring, lower + SUMS, 8) + _far(across) * _far(down))
            count = 0


@leaf
def _splat(
    batch: Array, queues: Array, targets: Array, begun: bool, spare: Floats, nodes: Array, ring: Floats, planes: Floats
) -> None:
    (_, height, width), (slots, colours, pitch, _) = planes.shape, ring.shape
    for y in range(height):
        entry = queues[y]
        while entry >= 0:
            _add_row(batch, (entry - height) % BATCH, (entry - height) // BATCH, height, width, spare, nodes, ring)
            entry = queues[entry]
        start = (y & (slots - 1)) * colours * pitch * SUMS
        for colour in range(colours):
            for half in range(2):
                for x in range(0, width, 16):
                    fours = strided(ring, start + (colour * pitch + x) * SUMS + 4 * half, 8)
                    for n in range(4):
                        target = targets[colour, 4 * half + n]
                        at, found = (target * height + y) * width + x, fours[n]
                        if begun or (colour > 0 and target == targets[0, 4 * half + n]):
                            found = found + load_within(planes, at, 16) if target >= 0 else found
                        if target >= 0:
                            store_first(planes, at, found, width - x)
        for i in range(start, start + colours * pitch * SUMS, 32):
            store(ring, i, filled(0.0, 32))


def splat(batch: Sequence[Samples], targets: Array, planes: Floats, *, begun: bool) -> None:
    """Of at most `BATCH` rectangles. `targets` has, for each colour, the plane that takes each of the `SUMS`, or -1.

    After a lone value comes the sum of its weight. Unless they are `begun`, the planes' contents are ignored.
    """
    (_, height, width), described = planes.shape, np.empty((len(batch), _COLOURS + 1), np.intp)
    for part, out in zip(batch, described, strict=True):
        _describe(part.x, part.y, part.weight, part.values, part.colours, out)
    queues = np.full(height + BATCH * max((len(part.x) for part in batch), default=0), -1)
    ring = aligned(_queue(described, height, queues), len(targets), width + -width % 16, SUMS)
    if ring.size > SUMS * 2**24:  # exact: what a float32 can count
        raise ValueError(f"a tile of the shape {height, width} is too large")
    ring.fill(0)
    _splat(described, queues, targets, begun, aligned(6 * _CHUNK), np.empty(2 * _CHUNK, np.int32), ring, planes)
