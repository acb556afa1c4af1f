"""Fits a flow to the cells' normal equations, keeping only as much of it as stands out from their noise.

It goes from broad scales to fine ones. At each, the equations H d = g for what is still lacking are pooled by a
Gaussian, and (H + damping) d = g is solved. The damping is Wiener's, 1 / the flow's power, which is estimated from
how far |g|^2 / trace H exceeds the noise nearby. So a still or a flat part gets no motion of its own.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import greater, load_within, store_first
from srcore.register.local_flow.cells import CellEquations, solved
from srcore.tuning import local_flow as tuning


def fit_flow(evidence: CellEquations, before: Floats) -> Floats:
    """The whole flow, (dx, dy) x rows x columns in pixels, from evidence that was gathered under the flow `before`."""
    shape = before.shape[1:]
    flow, own, pooled, powers = (np.zeros((count, *shape), np.float32) for count in (2, 5, 5, 2))
    own[:3], own[3:] = evidence.hessian, evidence.gradient
    _aim(np.ascontiguousarray(before, np.float32).reshape(2, -1), own.reshape(5, -1))
    for sigma in tuning.SCALES:
        taps = gaussian_taps(sigma)
        separable(own, taps / np.float32(2 * (taps @ taps) - taps[0] ** 2), out=pooled)  # times how many cells count
        _powers(pooled.reshape(5, -1), powers.reshape(2, -1))
        separable(powers, gaussian_taps(min(tuning.POWER_WINDOW * sigma + 1, tuning.MAX_POWER_WINDOW)), out=powers)
        _step(pooled.reshape(5, -1), powers.reshape(2, -1), own.reshape(5, -1), flow.reshape(2, -1))
    return flow


@leaf
def _aim(before: Floats, equations: Floats) -> None:
    """Turns g, of which only a short step is believed, into that of the whole flow."""
    for i in range(before.shape[1]):
        xx, xy, yy, x, y = equations[0, i], equations[1, i], equations[2, i], equations[3, i], equations[4, i]
        across, down = solved(
            float(xx), float(xy), float(yy), float(x), float(y), tuning.CELL_DAMPING * (xx + yy) + 1e-6
        )
        share = 1 / max(np.sqrt(across * across + down * down) / tuning.MAX_STEP, 1.0)
        equations[3, i] = xx * before[0, i] + xy * before[1, i] + x * share
        equations[4, i] = xy * before[0, i] + yy * before[1, i] + y * share


@inlined
def _five(planes: Floats, i: int) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    size = planes.shape[1]
    xx, xy, yy = load_within(planes, i, 16), load_within(planes, size + i, 16), load_within(planes, 2 * size + i, 16)
    return xx, xy, yy, load_within(planes, 3 * size + i, 16), load_within(planes, 4 * size + i, 16)


@leaf
def _powers(pooled: Floats, out: Floats) -> None:
    """That of g, and what a flow of unit power would give."""
    size = out.shape[1]
    for i in range(0, size, 16):
        xx, xy, yy, x, y = _five(pooled, i)
        store_first(out, i, (x * x + y * y) / (xx + yy + 1e-6), size - i)
        store_first(out, size + i, (xx * xx + xy * xy * 2.0 + yy * yy) / (xx + yy + 1e-6), size - i)


@leaf
def _step(pooled: Floats, powers: Floats, own: Floats, flow: Floats) -> None:
    """Adds to the flow, and takes what that explains off each cell's `own` g."""
    size = flow.shape[1]
    for i in range(0, size, 16):
        xx, xy, yy, x, y = _five(pooled, i)
        excess = greater(load_within(powers, i, 16) - tuning.POWER_THRESHOLD, 1e-6)
        damping = (load_within(powers, size + i, 16) + 1e-6) / excess + (xx + yy + 1e-6) * tuning.EDGE_DAMPING
        xx, yy = xx + damping, yy + damping
        determinant = greater(xx * yy - xy * xy, 1e-30)
        across, down = (yy * x - xy * y) / determinant, (xx * y - xy * x) / determinant
        store_first(flow, i, load_within(flow, i, 16) + across, size - i)
        store_first(flow, size + i, load_within(flow, size + i, 16) + down, size - i)
        xx, xy, yy, x, y = _five(own, i)
        store_first(own, 3 * size + i, x - xx * across - xy * down, size - i)
        store_first(own, 4 * size + i, y - xy * across - yy * down, size - i)


def smoothness(flow: Floats, cell: float) -> Floats:
    """A field: 1 where the flow is smooth, and 0 around a jump, which cells of so many pixels cannot follow."""
    kinks = np.zeros(flow.shape[1:], np.float32)
    kinks[1:-1] = np.hypot(*np.diff(flow, 2, axis=1))
    kinks[:, 1:-1] = np.maximum(kinks[:, 1:-1], np.hypot(*np.diff(flow, 2, axis=2)))
    return np.interp(ndimage.maximum_filter(kinks, 3) / cell, tuning.KINK_RANGE, (1, 0)).astype(np.float32)[None]
