"""A smooth difference in brightness between two aligned pictures: another lens's shading, or uneven flicker."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats, median
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.field import resized
from srcore.register.photometric.exposure import irls_weight
from srcore.tuning import photometric as tuning


def smooth_part(residual: Floats, weight: Floats) -> Floats:
    """One plane of a field, by normalised convolution: G * (weight residual) / G * weight, on a coarse lattice."""
    step = -(-max(residual.shape) // tuning.SHADING_CELLS)
    cuts = [np.linspace(0, n, -(-n // step), endpoint=False).astype(int) for n in residual.shape]
    taps = gaussian_taps(tuning.SHADING_SIGMA)
    total, count = (
        separable(np.add.reduceat(np.add.reduceat(plane, cuts[0], 0), cuts[1], 1), taps)
        for plane in (residual * weight, weight)
    )
    return total / (count + np.float32(1e-6))


def is_shaded(residuals: Array, parts: Array) -> bool:
    """From the differences at some points, by channel, and the part of the picture that each point lies in."""
    if (before := median(np.abs(residuals))) < tuning.MIN_SHADING:
        return False
    count = np.maximum(np.bincount(parts), 1)
    limit = tuning.SHADING_OUTLIER * before
    means = np.array([np.bincount(parts, residual) / count for residual in np.clip(residuals, -limit, limit)])
    return median(np.abs(residuals - means[:, parts])) < tuning.SHADING_RESIDUAL_RATIO * before


def find_shading(residuals: Floats, known: Array) -> Floats:
    """A field, by channel, from channels x H x W residuals in codes. IRLS keeps out things that moved."""
    left, shape = residuals, (residuals.shape[1], residuals.shape[2])
    for _ in range(tuning.IRLS_ITERATIONS):
        error = np.abs(left).sum(0)
        weight = known * irls_weight(error, np.median(error[known]))
        field = np.stack([smooth_part(residual, weight) for residual in residuals])
        left = residuals - resized(field, shape)
    return field
