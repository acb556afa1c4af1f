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
from srcore.register.local_flow.cells import CellEquations, solve_cells
from srcore.tuning import local_flow as tuning


def fit_flow(evidence: CellEquations, before: Floats) -> Floats:
    """The whole flow, (dx, dy) x rows x columns in pixels, from evidence that was gathered under the flow `before`."""
    hessian = evidence.hessian
    own_step = solve_cells(
        hessian, evidence.gradient, tuning.CELL_DAMPING * (hessian[0] + hessian[2]) + np.float32(1e-6)
    )
    wanted = _times(hessian, before) + evidence.gradient / np.maximum(np.hypot(*own_step) / tuning.MAX_STEP, 1)
    flow = np.zeros_like(before)
    for sigma in tuning.SCALES:
        taps = gaussian_taps(sigma)
        around = gaussian_taps(min(tuning.POWER_WINDOW * sigma + 1, tuning.MAX_POWER_WINDOW))
        pooled = np.float32(1 / (2 * (taps**2).sum() - taps[0] ** 2) ** 2)  # how many cells count
        local_hessian, gradient = (
            np.stack([separable(plane, taps) for plane in planes]) * pooled
            for planes in (hessian, wanted - _times(hessian, flow))
        )
        trace = local_hessian[0] + local_hessian[2] + np.float32(1e-6)
        excess = separable((gradient[0] ** 2 + gradient[1] ** 2) / trace, around) - np.float32(tuning.POWER_THRESHOLD)
        response = separable(
            (local_hessian[0] ** 2 + 2 * local_hessian[1] ** 2 + local_hessian[2] ** 2) / trace, around
        )
        damping = (response + np.float32(1e-6)) / np.maximum(excess, np.float32(1e-6))
        flow += solve_cells(local_hessian, gradient, damping + np.float32(tuning.EDGE_DAMPING) * trace)
    return flow


def smoothness(flow: Floats, cell: float) -> Floats:
    """A field: 1 where the flow is smooth, and 0 around a jump, which cells of so many pixels cannot follow."""
    kinks = np.zeros(flow.shape[1:], np.float32)
    kinks[1:-1] = np.hypot(*np.diff(flow, 2, axis=1))
    kinks[:, 1:-1] = np.maximum(kinks[:, 1:-1], np.hypot(*np.diff(flow, 2, axis=2)))
    return np.interp(ndimage.maximum_filter(kinks, 3) / cell, tuning.KINK_RANGE, (1, 0)).astype(np.float32)[None]


def _times(hessian: Floats, flow: Floats) -> Floats:
    xx, xy, yy = hessian
    return np.stack([xx * flow[0] + xy * flow[1], xy * flow[0] + yy * flow[1]])
