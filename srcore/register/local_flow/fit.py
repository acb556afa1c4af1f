"""Fits a field of local motion to what the cells say, keeping only as much of it as stands out from their noise.

It goes from broad bends to fine ones. At each breadth, the power of the motion is estimated from the neighbourhood and
sets a Wiener damping, so a still or a flat part gets no motion of its own.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.register.local_flow.cells import CellEquations, solve_cells

_BREADTHS = (8.0, 4.0, 4.0, 2.0, 2.0, 2.0, 1.0, 1.0, 0.5, 0.1, 0.1)  # sigmas, in cells; the last is one cell, for jumps
_SCEPTICISM = 2.0  # times what noise alone would show
_ALONG_EDGES = 0.02  # damping, or a cell with one edge would slide along it
_KINK = (0.08, 0.18)  # of a cell's side
_LONGEST_STEP = 1.5  # pixels; slopes tell no more


def fit_flow(evidence: CellEquations, before: Floats) -> Floats:
    """The whole flow, from evidence that was gathered under the flow `before`."""
    hessian = evidence.hessian
    own_step = solve_cells(hessian, evidence.gradient, 0.01 * (hessian[0] + hessian[2]) + np.float32(1e-6))
    wanted = _times(hessian, before) + evidence.gradient / np.maximum(np.hypot(*own_step) / _LONGEST_STEP, 1)
    flow = np.zeros_like(before)
    for breadth in _BREADTHS:
        taps, around = gaussian_taps(breadth), gaussian_taps(min(2.5 * breadth + 1, 12))
        pooled = np.float32(1 / (2 * (taps**2).sum() - taps[0] ** 2) ** 2)  # how many cells count
        stiff, pull = (
            np.stack([separable(plane, taps) for plane in planes]) * pooled
            for planes in (hessian, wanted - _times(hessian, flow))
        )
        trace = stiff[0] + stiff[2] + np.float32(1e-6)
        excess = separable((pull[0] ** 2 + pull[1] ** 2) / trace, around) - np.float32(_SCEPTICISM)
        yielded = separable((stiff[0] ** 2 + 2 * stiff[1] ** 2 + stiff[2] ** 2) / trace, around)
        damping = (yielded + np.float32(1e-3)) / np.maximum(excess, np.float32(1e-6))
        flow += solve_cells(stiff, pull, damping + np.float32(_ALONG_EDGES) * trace)
    return flow


def steadiness(flow: Floats, cell: float) -> Floats:
    """A field: 1 where the flow is smooth, and 0 around a jump, which cells of so many pixels cannot follow."""
    kinks = np.zeros(flow.shape[1:], np.float32)
    kinks[1:-1] = np.hypot(*np.diff(flow, 2, axis=1))
    kinks[:, 1:-1] = np.maximum(kinks[:, 1:-1], np.hypot(*np.diff(flow, 2, axis=2)))
    return np.interp(ndimage.maximum_filter(kinks, 3) / cell, _KINK, (1, 0)).astype(np.float32)[None]


def _times(hessian: Floats, flow: Floats) -> Floats:
    xx, xy, yy = hessian
    return np.stack([xx * flow[0] + xy * flow[1], xy * flow[0] + yy * flow[1]])
