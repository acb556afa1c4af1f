"""Normalised cross-correlation (NCC) of two aligned pictures."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.tuning import register as tuning


def ncc(ours: Floats, theirs: Floats) -> float:
    """sum(a.b) / sqrt(sum|a|^2 sum|b|^2), in -1..1, of two gradient fields, 2 x points.

    Each gradient g is first compressed to g / (|g| + k mean|g|), so that dust cannot outvote the scene.
    """
    ours, theirs = _compressed(ours), _compressed(theirs)
    energy = np.sqrt(float((ours * ours).sum()) * float((theirs * theirs).sum()))
    return float((ours * theirs).sum() / (energy + 1e-30))


def _compressed(pair: Floats) -> Array:
    size = np.sqrt(pair[0] ** 2 + pair[1] ** 2)
    return pair / (size + tuning.NCC_KNEE * size.mean() + np.float32(1e-6))
