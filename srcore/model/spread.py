"""How evenly the frames' samples lie between the reference's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from srcore.compute.arrays import Matrix
from srcore.model.geometry import Shape, lattice, project
from srcore.tuning import estimate as tuning


def subpixel_spread(transforms: Sequence[Matrix], shape: Shape) -> tuple[float, float]:
    """Across and down: 0 if all frames sample the same spots, and 1 if their samples lie evenly in between.

    It is 1 - |mean_k exp(2 pi i x_k)|^2, averaged over points that lie at x_k in frame k: the share of the first
    alias's power that averaging the frames cancels. So whole pixels of motion count for nothing.
    """
    points = lattice(shape, tuning.SPREAD_POINTS_PER_SIDE)
    phases = np.stack([project(np.linalg.inv(transform), points) for transform in transforms])
    across, down = 1 - (np.abs(np.exp(2j * np.pi * phases).mean(0)) ** 2).mean(0)
    return max(float(across), 0.0), max(float(down), 0.0)
