"""How alike two aligned pictures are."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats


def ncc(ours: Floats, theirs: Floats) -> float:
    """Of two pictures' slopes. Strong ones count little more than weak ones, so dust cannot outvote the scene."""
    ours, theirs = _compressed(ours), _compressed(theirs)
    energy = np.sqrt(float((ours * ours).sum()) * float((theirs * theirs).sum()))
    return float((ours * theirs).sum() / (energy + 1e-30))


def _compressed(pair: Floats) -> Array:
    size = np.sqrt(pair[0] ** 2 + pair[1] ** 2)
    return pair / (size + 2 * size.mean() + np.float32(1e-6))
