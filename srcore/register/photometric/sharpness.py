"""Whether a frame is softer than the reference."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array
from srcore.tuning import photometric as tuning


def relative_sharpness(lumas: Array, noise: float) -> float:
    """Return the least generalised eigenvalue of the structure tensors of a frame and the reference.

    `lumas` are 2 x 5 x points: the frame's and the reference's, at each point and to its right, below, left and above.
    `noise` is the variance of their difference.
    """
    steps = lumas[:, 1:3] - lumas[:, 3:5]
    ours, theirs = steps @ steps.transpose(0, 2, 1) / steps.shape[2]
    floor = (noise + tuning.SHARPNESS_FLOOR * np.trace(theirs)) * np.eye(2)
    return float(np.linalg.eigvals(np.linalg.solve(theirs + floor, ours + floor)).real.min())
