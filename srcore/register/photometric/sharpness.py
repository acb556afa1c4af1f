"""Whether a frame is sharper or softer than the reference.

`lumas` are 2 x 5 x points: the frame's and the reference's, at each point and to its right, below, left and above.
`noise` is the variance of their difference.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array
from srcore.tuning import photometric as tuning


def relative_sharpness(lumas: Array, noise: float) -> float:
    """The least generalised eigenvalue of the two structure tensors."""
    steps = lumas[:, 1:3] - lumas[:, 3:5]
    ours, theirs = steps @ steps.transpose(0, 2, 1) / steps.shape[2]
    floor = (noise + tuning.SHARPNESS_FLOOR * np.trace(theirs)) * np.eye(2)
    return float(np.linalg.eigvals(np.linalg.solve(theirs + floor, ours + floor)).real.min())


def sharper_share(lumas: Array, part: Array, noise: float) -> float:
    """The share of the textured parts in which defocus explains why the reference has less detail.

    Shadows, haze and things that moved change the detail too. So two models of the reference are compared in each part,
    a quadratic of the frame, and that plus a multiple of its Laplacian, which is how a slight blur acts.
    """
    count, steps = np.bincount(part), lumas[:, 1:3] - lumas[:, 3:5]
    ours, theirs, both = (np.bincount(part, (steps[a] * steps[b]).sum(0)) for a, b in ((0, 0), (1, 1), (0, 1)))
    textured = (np.maximum(ours, theirs) > tuning.TEXTURE_ENERGY * noise * count) & (count >= tuning.MIN_PART_POINTS)
    sharper = (
        textured & (both > tuning.SAME_DETAIL_NCC * np.sqrt(ours * theirs)) & (ours > tuning.SHARPER_RATIO * theirs)
    )
    defocused = sum(_is_blur(lumas[..., part == number]) for number in np.flatnonzero(sharper))
    return float(defocused / max(textured.sum(), tuning.MIN_TEXTURED_PARTS))


def _is_blur(lumas: Array) -> bool:
    """Defocus acts along both axes alike, and a smear does not."""
    level = (lumas[0, 0] - lumas[0, 0].mean()) / (lumas[0, 0].std() + 1e-12)
    curvatures = (lumas[0, 1:3] + lumas[0, 3:5] - 2 * lumas[0, 0]).T
    tones, rest = np.vander(level, 3), np.column_stack([curvatures, lumas[1, 0]])
    rest -= tones @ np.linalg.solve(tones.T @ tones + 1e-9 * np.eye(3), tones.T @ rest)
    curvatures, laplacian, wanted = rest[:, :2], rest[:, :2].sum(1), rest[:, 2]
    correlation = laplacian @ wanted / (np.linalg.norm(laplacian) * np.linalg.norm(wanted) + 1e-20)
    gram = curvatures.T @ curvatures
    # Along stripes there is nothing to measure, so the two are drawn towards each other.
    pull = tuning.ROUND_BLUR_PULL * np.trace(gram) * np.array([[1, -1], [-1, 1]]) + 1e-20 * np.eye(2)
    blurs = np.linalg.solve(gram + pull, curvatures.T @ wanted)
    return bool(correlation > tuning.DEFOCUS_SHARE**0.5 and blurs.min() > tuning.ROUND_BLUR * blurs.max())
