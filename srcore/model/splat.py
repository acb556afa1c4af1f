"""The kernel behind the sums: adds each sample's products of weights to the nodes around it.

Along a frame's row the samples lie about a whole number of nodes apart: the stride. A row of nodes is kept sorted by
the remainder of its columns, so eight samples meet eight nodes that are neighbours in memory, and are added as one
vector. Where their row or remainder changes, they take several passes. The frames' rows are taken in the order of their
height on the tile, so only a small ring of rows is open at a time, and stays in the cache.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srcore.compute.arrays import Array, Floats, Real
from srcore.compute.jit import inlined, kernel, leaf
from srcore.compute.lanes import (
    RAMP,
    all_equal,
    every,
    filled,
    floor,
    greater,
    if_less,
    lane,
    least,
    lesser,
    load,
    load_within,
    most,
    prefetch,
    store,
    woven,
)
from srcore.model.sampling import Samples, inside, splines

BATCH = 8  # rectangles of samples that are added in one pass over the tile
_BITS = 12  # of a column; with its row, it fits the digits of a float32
_MOST_STRIDE = 32
_BEFORE = 8 * _MOST_STRIDE  # columns, for a run of samples that begins left of the tile
WIDEST = 2**_BITS - _BEFORE
_RUN = 56  # floats
_ONE = np.float32(1)
_NOWHERE = np.empty((0, 0), np.float32)
_NO_SAMPLES = Samples(_NOWHERE, _NOWHERE, _NOWHERE, _NOWHERE[None])

Triple = tuple[Floats, Floats, Floats]
Starts = tuple[int, int, int]


class AccumulatorLayout(NamedTuple):
    """Which planes take what. One value has its sums, then those of the weight; three have three planes of sums."""

    order: int
    starts: Array  # by colour: the first plane of the stencil, and of the values
    summed: int  # of a mosaic: how many planes each colour has. So many more, at the end, hold their sum


@inlined
def _add(ring: Floats, at: int, amount: Floats) -> None:
    store(ring, at, load(ring, at, 8) + amount)


@inlined
def _add_values(ring: Floats, at: int, step: int, share: Floats, values: Triple, coloured: bool) -> None:
    _add(ring, at, share * values[0])
    _add(ring, at + step, share * values[1])
    if coloured:
        _add(ring, at + 2 * step, share * values[2])


@inlined
def _add_linear(
    ring: Floats,
    rows: Starts,
    columns: Starts,
    step: int,
    data: int,
    dx: Floats,
    dy: Floats,
    weight: Floats,
    values: Triple,
    coloured: bool,
) -> None:
    left, up = dx * -1.0 + 1.0, dy * -1.0 + 1.0
    upper, lower = up * weight, dy * weight
    above, between, below, both = upper * up, upper * dy, lower * dy, left * dx
    a, b, c, d = rows[0] + columns[0], rows[0] + columns[1], rows[1] + columns[0], rows[1] + columns[1]
    _add(ring, a, above * (left * left))
    _add(ring, a + step, above * both)
    _add(ring, a + 3 * step, between * (left * left))
    _add(ring, a + 4 * step, between * both)
    _add_values(ring, a + data, step, upper * left, values, coloured)
    _add(ring, b, above * (dx * dx))
    _add(ring, b + 2 * step, between * both)
    _add(ring, b + 3 * step, between * (dx * dx))
    _add_values(ring, b + data, step, upper * dx, values, coloured)
    _add(ring, c, below * (left * left))
    _add(ring, c + step, below * both)
    _add_values(ring, c + data, step, lower * left, values, coloured)
    _add(ring, d, below * (dx * dx))
    _add_values(ring, d + data, step, lower * dx, values, coloured)


@inlined
def _add_couplings(ring: Floats, at: int, step: int, first: int, share: Floats, across: Triple) -> None:
    """Of one node with a row of its neighbours, from the `first` on."""
    if first < 1:
        _add(ring, at, share * across[0])
    if first < 2:
        _add(ring, at + step, share * across[1])
    _add(ring, at + 2 * step, share * across[2])


@inlined
def _add_quadratic_column(
    ring: Floats,
    rows: Starts,
    column: int,
    number: int,
    step: int,
    data: int,
    share: Floats,
    across: Triple,
    down: Triple,
    values: Triple,
    coloured: bool,
) -> None:
    """The neighbour (dy, dx) has the plane 5 * dy + dx."""
    top, middle, bottom = share * down[0], share * down[1], share * down[2]
    a, b, c, back = rows[0] + column, rows[1] + column, rows[2] + column, number * step
    _add_couplings(ring, a - back, step, number, top * down[0], across)
    _add_couplings(ring, a - back + 5 * step, step, 0, top * down[1], across)
    _add_couplings(ring, a - back + 10 * step, step, 0, top * down[2], across)
    _add_values(ring, a + data, step, top, values, coloured)
    _add_couplings(ring, b - back, step, number, middle * down[1], across)
    _add_couplings(ring, b - back + 5 * step, step, 0, middle * down[2], across)
    _add_values(ring, b + data, step, middle, values, coloured)
    _add_couplings(ring, c - back, step, number, bottom * down[2], across)
    _add_values(ring, c + data, step, bottom, values, coloured)


@inlined
def _taken(line: Floats, at: int, parity: int) -> Floats:
    """Eight samples in a row or, of a mosaic, the even or the odd ones of sixteen."""
    if parity < 0:
        return load_within(line, at, 8)
    both = load_within(line, at, 16)
    return every(both, 1, 2) if parity else every(both, 0, 2)


@leaf
def _find_runs(
    line: tuple[Floats, ...], parity: int, order: int, height: int, width: int, stride: int, runs: Floats
) -> int:
    """Each run is a vector of offsets across, of offsets down, of weights and of each value, then its first node."""
    (xs, ys, weights, first, second, third), count = line, 0
    drift, half = load(RAMP, 0, 8) * float(stride) - float(_BEFORE), (order - 1) / 2
    # The first run is cut short, so that the others begin on whole vectors of the ring.
    step, start = 1 if parity < 0 else 2, xs[min(max(parity, 0), xs.size - 1)] - half
    lead = -(int(start + _BEFORE) // stride) % 8 if abs(start) < _BEFORE else 0
    for unbounded in range(step * (lead - 8) if lead else 0, xs.size, 8 * step):
        i = max(unbounded, 0)
        x, y, weight = _taken(xs, i, parity), _taken(ys, i, parity), _taken(weights, i, parity)
        for part in line:
            prefetch(part, i + part.size)  # the frame's next row
        if unbounded < 0:
            weight = if_less(load(RAMP, 0, 8), float(lead), weight, 0.0)
        if all_equal(weight, 0.0):
            continue
        within = inside(x, y, height, width)
        x, y = if_less(within, 1.0, 1.0, x - half), if_less(within, 1.0, 1.0, y - half)
        column, row = floor(x), floor(y)
        keys = if_less(within, 1.0, np.inf, row * float(2**_BITS) + (column - drift))
        key, share = lane(keys, 0), weight
        alike = all_equal(keys, key)
        if not alike:
            keys = if_less(filled(0.0, 8), weight * weight, keys, np.inf)
        for _ in range(8):
            if not alike:
                key = least(keys)
                share, keys = if_less(keys, key + _ONE, weight, 0.0), if_less(keys, key + _ONE, np.inf, keys)
            if key == np.inf:
                break
            at = count * _RUN
            store(runs, at, x - column)
            store(runs, at + 8, y - row)
            store(runs, at + 16, share)
            store(runs, at + 24, _taken(first, i, parity))
            if second.size:
                store(runs, at + 32, load_within(second, i, 8))
                store(runs, at + 40, load_within(third, i, 8))
            runs[np.uintp(at + 48)] = key
            count += 1
            if alike:
                break
    return count


@inlined
def _nodes_of(key: np.float32, first: int, places: Array, ring: Floats) -> tuple[Starts, Starts]:
    """Where three rows begin in the ring, and three columns in a row."""
    top, left, last, pitch = int(key) >> _BITS, np.uintp(int(key) & (2**_BITS - 1)), len(ring) - 1, ring[0].size
    rows = (top & last) * pitch + first, ((top + 1) & last) * pitch + first, ((top + 2) & last) * pitch + first
    return rows, (places[left], places[left + np.uintp(1)], places[left + np.uintp(2)])


@leaf
def _add_runs(runs: Floats, coloured: bool, order: int, start: Array, places: Array, ring: Floats) -> None:
    step = ring[0, 0].size
    first, data = start[0] * step, (start[1] - start[0]) * step
    for at in range(0, runs.size if order == 1 else 0, _RUN):
        rows, columns = _nodes_of(runs[np.uintp(at + 48)], first, places, ring)
        values = load(runs, at + 24, 8), load(runs, at + 32, 8), load(runs, at + 40, 8)
        dx, dy, weight = load(runs, at, 8), load(runs, at + 8, 8), load(runs, at + 16, 8)
        _add_linear(ring, rows, columns, step, data, dx, dy, weight, values, coloured)
    for at in range(0, runs.size if order == 2 else 0, _RUN):
        rows, columns = _nodes_of(runs[np.uintp(at + 48)], first, places, ring)
        values = load(runs, at + 24, 8), load(runs, at + 32, 8), load(runs, at + 40, 8)
        across, down, weight = (
            splines(load(runs, at, 8) - 0.5),
            splines(load(runs, at + 8, 8) - 0.5),
            load(runs, at + 16, 8),
        )
        # From right to left, or the next run would have to wait for this one's last stores.
        _add_quadratic_column(ring, rows, columns[2], 2, step, data, weight * across[2], across, down, values, coloured)
        _add_quadratic_column(ring, rows, columns[1], 1, step, data, weight * across[1], across, down, values, coloured)
        _add_quadratic_column(ring, rows, columns[0], 0, step, data, weight * across[0], across, down, values, coloured)


@inlined
def _drawn(nodes: Floats, at: int) -> Floats:
    found = load(nodes, at, 8)
    store(nodes, at, filled(0.0, 8))
    return found


@leaf
def _close_row(nodes: Floats, y: int, summed: int, adding: bool, planes: Floats) -> None:
    """Moves a row from the ring to the planes, and back into the order of its columns."""
    (count, stride, cells), (_, height, width) = nodes.shape, planes.shape
    body = width // (8 * stride) * 8 if 2 <= stride <= 4 else 0
    for n in range(count):
        for x in range(0, body, 8):
            at, to = n * stride * cells + x, (n * height + y) * width + stride * x
            prefetch(planes, to + width)
            first, second = _drawn(nodes, at), _drawn(nodes, at + cells)
            if stride == 2:
                two = woven((first, second))
                store(planes, to, two + load(planes, to, 16) if adding else two)
            elif stride == 3:
                three = woven((first, second, _drawn(nodes, at + 2 * cells)))
                store(planes, to, three + load(planes, to, 24) if adding else three)
            else:
                four = woven(
                    (woven((first, _drawn(nodes, at + 2 * cells))), woven((second, _drawn(nodes, at + 3 * cells))))
                )
                store(planes, to, four + load(planes, to, 32) if adding else four)
        for remainder in range(stride if stride * body < width else 0):
            line, out = nodes[n, remainder, body:], planes[n, y, stride * body + remainder :: stride]
            for x in range(out.size):
                out[x], line[x] = line[x] + out[x] if adding else line[x], 0
    for n in range(summed):
        red, green, blue, out = (
            planes[n, y],
            planes[summed + n, y],
            planes[2 * summed + n, y],
            planes[len(nodes) + n, y],
        )
        for x in range(width):
            out[x] = red[x] + green[x] + blue[x]


@inlined
def _extremes(line: Floats) -> tuple[Real, Real]:
    """NaN does not count."""
    lows, highs = filled(np.inf, 16), filled(-np.inf, 16)
    for i in range(0, line.size - 15, 16):
        lows, highs = lesser(load(line, i, 16), lows), greater(load(line, i, 16), highs)
    low, high = least(lows), most(highs)
    for i in range(line.size - line.size % 16, line.size):
        low, high = line[i] if line[i] < low else low, line[i] if line[i] > high else high
    return low, high


@leaf
def _queue(ys: tuple[Floats, ...], height: int, queues: Array) -> int:
    """Links the rows of samples that begin at each row of nodes. Gives the size of a ring that holds any of them."""
    slots = 4
    for n in range(BATCH):
        for row in range(len(ys[n])):
            low, high = _extremes(ys[n][row])
            if high >= 1 and low <= height - 2:
                first = int(max(low, 1) - 0.5)
                while slots < int(min(high, height)) + 3 - first:
                    slots *= 2
                entry = height + row * BATCH + n
                queues[entry], queues[first] = queues[first], entry
    return slots


@inlined
def _stride(xs: tuple[Floats, ...], mosaic: bool) -> int:
    """Any number gives the same sums, but this one the fewest passes."""
    for x in xs:
        if len(x) and x.shape[1] > 1:
            found = (x[0, -1] - x[0, 0]) / (x.shape[1] - 1) * (1 + mosaic)
            return int(found + 0.5) if 1 <= found <= _MOST_STRIDE else 1
    return 2


@kernel
def _splat(
    xs: tuple[Floats, ...],
    ys: tuple[Floats, ...],
    weights: tuple[Floats, ...],
    values: tuple[Floats, ...],
    colours: tuple[Array, ...],
    order: int,
    starts: Array,
    summed: int,
    adding: bool,
    planes: Floats,
) -> None:
    (count, height, width), stride, rows, longest = planes.shape, _stride(xs, summed > 0), 0, 0
    for x in xs:
        rows, longest = max(rows, len(x)), max(longest, x.shape[1])
    queues, cells = np.full(height + BATCH * rows, -1), (width // stride // 8 + 1) * 8
    slots, places = _queue(ys, height, queues), np.empty(_BEFORE + width + 2, np.intp)
    for n in range(places.size):
        places[n] = (n - _BEFORE) % stride * cells + (n - _BEFORE) // stride
    # Lanes that do not count add zeros, a little before and after the ring too.
    padded = np.zeros(slots * (count - summed) * stride * cells + 32, np.float32)
    ring = padded[16:-16].reshape(slots, count - summed, stride, cells)
    runs = np.full(_RUN * longest, _ONE)  # so what follows a lone value is its weight
    for y in range(height):
        _add_rows(xs, ys, weights, values, colours, order, starts, queues, y, places, runs, ring, planes)
        _close_row(ring[y & (slots - 1)], y, summed, adding, planes)


@leaf
def _add_rows(
    xs: tuple[Floats, ...],
    ys: tuple[Floats, ...],
    weights: tuple[Floats, ...],
    values: tuple[Floats, ...],
    colours: tuple[Array, ...],
    order: int,
    starts: Array,
    queues: Array,
    y: int,
    places: Array,
    runs: Floats,
    ring: Floats,
    planes: Floats,
) -> None:
    (_, height, width), entry = planes.shape, queues[y]
    while entry >= 0:
        k, n = divmod(entry - height, BATCH)
        part = values[n]
        end = part.shape[2] if len(part) == 3 else 0
        line = (
            xs[n][k],
            ys[n][k],
            weights[n][k],
            part[0, k],
            part[len(part) // 2, k, :end],
            part[len(part) - 1, k, :end],
        )
        for parity in range(0, 2) if len(starts) == 3 else range(-1, 0):
            count = _find_runs(line, parity, order, height, width, ring.shape[2], runs)
            _add_runs(runs[: count * _RUN], len(part) == 3, order, starts[colours[n][k % 2, parity]], places, ring)
        entry = queues[entry]


def splat(batch: Sequence[Samples], layout: AccumulatorLayout, planes: Floats, *, adding: bool) -> None:
    """Of at most `BATCH` rectangles."""
    if max(planes.shape) > WIDEST:
        raise ValueError(f"a tile of the shape {planes.shape[1:]} is too large")
    parts = [*batch, *[_NO_SAMPLES] * (BATCH - len(batch))]
    xs, ys, weights, values, colours = zip(*((p.x, p.y, p.weight, p.values, p.colours) for p in parts), strict=True)
    _splat(xs, ys, weights, values, colours, *layout, adding, planes)
