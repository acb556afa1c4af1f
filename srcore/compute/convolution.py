"""Convolution with a kernel of any shape, such as a lens's PSF, as a short sum of separable ones."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, Real, aligned, alike, scratch
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import WIDTH, filled, load, load_within, read, store, store_first

NOTHING, REPEATED, MIRRORED = range(3)  # what lies beyond a plane's border
_BLOCK = 7  # taps that are held in registers at a time


@inlined
def ring_size(taps: int) -> int:
    """Rows, for a filter of so many taps."""
    slots = 4
    while slots < taps:
        slots *= 2
    return slots


@inlined
def mirror(index: int, size: int) -> int:
    while index < 0 or index >= size:
        index = -1 - index if index < 0 else 2 * size - 1 - index
    return index


@inlined
def _tap(taps: Floats, at: int, t: int, count: int, start: int, first: int, mask: int, step: int) -> tuple[Real, int]:
    """Its weight, which is 0 after the last, and where its values begin."""
    return read(taps, at + t) if t < count else np.float32(0), start + (first + (t if t < count else 0) & mask) * step


@inlined
def _add_taps(
    work: Floats,
    taps: Floats,
    at: int,
    count: int,
    source: tuple[int, int, int, int],
    width: int,
    out: int,
    begun: bool,
) -> None:
    start, first, mask, step = source
    for t in range(0, count, _BLOCK):
        a, i = _tap(taps, at, t, count, start, first, mask, step)
        b, j = _tap(taps, at, t + 1, count, start, first, mask, step)
        c, k = _tap(taps, at, t + 2, count, start, first, mask, step)
        d, m = _tap(taps, at, t + 3, count, start, first, mask, step)
        e, n = _tap(taps, at, t + 4, count, start, first, mask, step)
        f, p = _tap(taps, at, t + 5, count, start, first, mask, step)
        g, q = _tap(taps, at, t + 6, count, start, first, mask, step)
        for x in range(0, width, WIDTH):
            total = load(work, i + x, WIDTH) * a + load(work, j + x, WIDTH) * b + load(work, k + x, WIDTH) * c
            if count > t + 3:
                total = total + load(work, m + x, WIDTH) * d + load(work, n + x, WIDTH) * e
                if count > t + 5:
                    total = total + load(work, p + x, WIDTH) * f + load(work, q + x, WIDTH) * g
            store(work, out + x, total + load(work, out + x, WIDTH) if begun or t else total)


@inlined
def filter_row(
    work: Floats, ring: int, y: int, width: int, taps: Floats, number: int, border: int, line: int, out: int
) -> None:
    """Row y, from a ring of rows of whole vectors. `ring`, `line` and `out` are positions in `work`.

    `taps` are filters x terms x 2 x taps, of which that of this `number` is used. `line` has room on both sides.
    """
    _, terms, _, count = taps.shape
    reach, pitch = count // 2, width + -width % WIDTH
    for term in range(terms):
        at = (number * terms + term) * 2 * count
        _add_taps(work, taps, at, count, (ring, y - reach, ring_size(count) - 1, pitch), pitch, line, False)
        for t in range(reach):
            inner = mirror(t, width) if border == MIRRORED else 0
            work[line - 1 - t] = 0 if border == NOTHING else read(work, line + inner)
            work[line + width + t] = 0 if border == NOTHING else read(work, line + width - 1 - inner)
        _add_taps(work, taps, at + count, count, (line - reach, 0, -1, 1), pitch, out, term > 0)


@leaf
def convolve_rows(
    planes: Floats,
    height: int,
    taps: Floats,
    border: int,
    before: Floats,
    after: Floats,
    onto: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """The planes, of this height, lie below one another."""
    width, reach, mask = planes.shape[1], taps.shape[3] // 2, ring_size(taps.shape[3]) - 1
    pitch = width + -width % WIDTH
    row, line = (mask + 1) * pitch, (mask + 2) * pitch + reach + -reach % WIDTH
    for top in range(0, len(planes), height):
        for y in range(-reach, height + reach):
            to, at = (y & mask) * pitch, (top + (mirror(y, height) if border == MIRRORED else max(y, 0))) * width
            earlier = ((2 * height - 1 - y if border == MIRRORED else y - 1) & mask) * pitch
            for x in range(0, pitch, WIDTH):
                if border == NOTHING and not 0 <= y < height:
                    value = filled(0.0, WIDTH)
                elif y >= height:  # the plane's own rows may have been written over
                    value = load(work, earlier + x, WIDTH)
                else:
                    value = load_within(planes, at + x, WIDTH)
                    if before.size:
                        value = value * load_within(before, at + x, WIDTH)
                store(work, to + x, value)
            if y < reach:
                continue
            filter_row(work, 0, y - reach, width, taps, 0, border, line, row)
            for x in range(0, pitch, WIDTH):
                at, value = (top + y - reach) * width + x, load(work, row + x, WIDTH)
                if after.size:
                    value = value * load_within(after, at, WIDTH)
                store_first(out, at, value + load_within(onto, at, WIDTH) if onto.size else value, width - x)


def convolve(
    plane: Floats,
    taps: Floats,
    border: int,
    before: Floats | None = None,
    after: Floats | None = None,
    onto: Floats | None = None,
    out: Floats | None = None,
) -> Floats:
    """`onto + after * filter(before * plane)` in one pass, for a plane or a stack of them. `out` may be any of these.

    `taps` are 1 x terms x 2 x taps.
    """
    plane, (height, width) = np.ascontiguousarray(plane, np.float32), plane.shape[-2:]
    out = aligned(*plane.shape) if out is None else out
    parts = [plane, *alike(plane, before, after, onto, out)]
    if plane.ndim > 2:
        parts = [part.reshape(-1, width) if part.size else part for part in parts]
    if plane.size:
        work = scratch((2 * taps.shape[3] + 6) * (width + 2 * WIDTH))
        convolve_rows(parts[0], height, taps, border, parts[1], parts[2], parts[3], work, parts[4])
    return out
