"""Checks where a camera of a rig was found to look."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Floats, Matrix
from srcore.model.geometry import zoom
from srcore.register.cameras.search import resampled_onto
from srcore.tuning import measure as tuning


def area_explained(first: Floats, other: Floats, mount: Matrix) -> float:
    """The share of the first luma whose detail the other shows too, under the `mount` from its pixels to the first's.

    It is 0 if much of what they share disagrees.

    Broad patches of light and dark line up under many a wrong mount, so they are taken out. The finest detail is too,
    since parallax and aliasing change it. Each textured spot has one vote, or one symmetric figure would decide.
    """
    shrinking = zoom(factor := min(tuning.MOUNT_SIDE / max(first.shape), 1))
    shape, (fine, coarse) = (round(len(first) * factor), round(first.shape[1] * factor)), tuning.MOUNT_BAND
    planes = [resampled_onto(first, shrinking, shape), resampled_onto(other, shrinking @ mount, shape)]
    if not (shared := ~np.isnan(planes[0] + planes[1])).any():
        return 0.0

    def smoothed(plane: Floats, sigma: float) -> Floats:
        total, weight = (ndimage.gaussian_filter(np.where(shared, part, 0.0), sigma) for part in (plane, 1.0))
        return total / (weight + 1e-9)

    ours, theirs = (smoothed(plane, fine) - smoothed(plane, coarse) for plane in planes)
    both, *own = (smoothed(product, coarse)[shared] for product in (ours * theirs, ours**2, theirs**2))
    textured = np.any([energy > tuning.MOUNT_TEXTURE * energy.mean() for energy in own], axis=0)
    agree = both > tuning.MOUNT_CORRELATION * np.sqrt(own[0] * own[1])
    votes = int(agree[textured].sum())
    return votes / shared.size if votes > tuning.MOUNT_AGREEMENT * textured.sum() else 0.0
