"""Fits a flow to the cells' normal equations, keeping only as much of it as stands out from their noise.

It goes from broad scales to fine ones. At each, the equations H d = g for what is still lacking are pooled over
neighbouring cells, and (H + damping) d = g is solved. The damping is Wiener's, 1 / the flow's power, which is estimated
from how far |g|^2 / trace H exceeds the noise nearby. So a still or a flat part gets no motion of its own.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Floats, scratch
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import RAMP, filled, greater, if_less, load, load_within, sqrt, store, store_first
from srcore.register.cell_points import LANES, solved
from srcore.register.local_flow.cells import CellEquations, load_five, store_sums
from srcore.tuning import local_flow as tuning

_OWN, _POOLED, _POWERS, _FLOW, _SPARE, _PLANES = 0, 5, 10, 12, 14, 15  # where each kind begins among the work planes


def fit_flow(evidence: CellEquations, before: Floats) -> Floats:
    """Return the whole flow, (dx, dy) x rows x columns in pixels, from evidence that was gathered under `before`."""
    flow, (_, rows, pitch) = np.array(before, np.float32, order="C"), evidence.planes.shape
    _fit(evidence.planes, flow, scratch(_PLANES * rows * pitch + LANES))
    return flow


@inlined
def _pool(work: Floats, source: int, plane: int, last: int, rows: int, columns: int) -> None:
    """Filter plane `source` into `plane` by [1 2 1] / 4 with gaps of 2**n cells, for each n below `last`.

    Nothing lies beyond the lattice. These filters add up to a triangle that reaches 2**last cells.
    """
    pitch = columns + -columns % LANES
    size, zero = rows * pitch, filled(0.0, 16)
    for n in range(last):
        gap, start = 1 << n, (plane if n else source) * size
        for y in range(rows):
            for x in range(0, pitch, LANES):
                at = start + y * pitch + x
                above = load(work, at - gap * pitch, 16) if y >= gap else zero
                below = load(work, at + gap * pitch, 16) if y + gap < rows else zero
                store(work, _SPARE * size + y * pitch + x, load(work, at, 16) * 2.0 + above + below)
        for y in range(rows):
            for x in range(0, pitch, LANES):
                at, lanes = _SPARE * size + y * pitch + x, load(RAMP, 0, 16) + float(x)
                left = if_less(lanes, float(gap), 0.0, load(work, at - gap, 16))
                right = if_less(lanes, float(columns - gap), load(work, at + gap, 16), 0.0)
                value = (load(work, at, 16) * 2.0 + left + right) * (0.25 * 0.25)
                store(work, plane * size + y * pitch + x, if_less(lanes, float(columns), value, 0.0))


@leaf
def _fit(equations: Floats, flow: Floats, work: Floats) -> None:
    _, rows, columns = flow.shape
    pitch, size, zero = equations.shape[2], rows * equations.shape[2], filled(0.0, 16)
    for i in range(0, size, LANES):  # g, of which only a short step is believed, becomes that of the whole flow
        xx, xy, yy, x, y = load_five(equations, i, size)
        across, down = solved(xx, xy, yy, x, y, zero)
        share = filled(1.0, 16) / greater(sqrt(across * across + down * down) / tuning.MAX_STEP, 1.0)
        at = i // pitch * columns + i % pitch
        across, down = load_within(flow, at, 16), load_within(flow, rows * columns + at, 16)
        store_sums(
            work, i, size, (xx, xy, yy, xx * across + xy * down + x * share, xy * across + yy * down + y * share)
        )
        store_sums(work, _FLOW * size + i, size, (zero, zero))
    for step in range(tuning.REPEATS * (tuning.BROADEST + 1)):
        scale = tuning.BROADEST - step // tuning.REPEATS
        # Times the number of cells that count, so that the noise of the pooled g has the covariance H.
        count, pooled = (3 * 8.0**scale / (2 * 4.0**scale + 1)) ** 2, _POOLED if scale else _OWN  # exact: a triangle's
        for plane in range(3 if step % tuning.REPEATS else 0, 7):
            if plane == 5:  # the power of g beyond the noise, and what a flow of unit power would give
                for i in range(0, size, LANES):
                    xx, xy, yy, x, y = load_five(work, pooled * size + i, size)
                    gain = filled(count, 16) / (xx + yy + 1e-9)
                    noise = if_less(xx + yy, 1e-9, 0.0, tuning.POWER_THRESHOLD)
                    powers = (x * x + y * y) * gain - noise, (xx * xx + xy * xy * 2.0 + yy * yy) * gain
                    store_sums(work, _POWERS * size + i, size, powers)
            reach = scale if plane < 5 else min(scale + tuning.POWER_WINDOW, 5)  # exact: a gap is at most a vector
            _pool(work, plane if plane < 5 else _POOLED + plane, _POOLED + plane, reach, rows, columns)
        for i in range(0, size, LANES):
            xx, xy, yy, x, y = load_five(work, pooled * size + i, size)
            excess, unit = load(work, _POWERS * size + i, 16), load(work, (_POWERS + 1) * size + i, 16)
            across, down = solved(xx, xy, yy, x, y, (unit + 1e-6) / (greater(excess, 1e-6) * count))
            found = load(work, _FLOW * size + i, 16) + across, load(work, (_FLOW + 1) * size + i, 16) + down
            store_sums(work, _FLOW * size + i, size, found)
            xx, xy, yy, x, y = load_five(work, i, size)
            store_sums(work, 3 * size + i, size, (x - xx * across - xy * down, y - xy * across - yy * down))
    for row in range(2 * rows):
        for i in range(0, columns, LANES):
            store_first(flow, row * columns + i, load(work, _FLOW * size + row * pitch + i, 16), columns - i)


def smoothness(flow: Floats, cell: float) -> Floats:
    """A field: 1 where the flow is smooth, and 0 around a jump, which cells of so many pixels cannot follow."""
    kinks = np.zeros(flow.shape[1:], np.float32)
    kinks[1:-1] = np.hypot(*np.diff(flow, 2, axis=1))
    kinks[:, 1:-1] = np.maximum(kinks[:, 1:-1], np.hypot(*np.diff(flow, 2, axis=2)))
    return np.interp(ndimage.maximum_filter(kinks, 3) / cell, tuning.KINK_RANGE, (1, 0)).astype(np.float32)[None]
