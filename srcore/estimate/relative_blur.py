"""How much softer each frame is than the reference all over, from the fine detail of some textured patches."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.model.view import View
from srcore.register.focus.defocus import fine_band, variance_for
from srcore.tuning import estimate as tuning

_RIM = 3  # px, as far as the filters of `fine_band` reach


def excess_variances(views: Sequence[View], half_luma: Floats) -> Array:
    """For each view, the variance of its blur less the first one's, in px^2. All are 0 unless they clearly differ.

    It follows by `variance_for` from the median, over the patches, of the ratio of their energies in the fine band.
    """
    height, width = views[0].shape
    if len(views) < 2 or (side := min(tuning.BLUR_PATCH, height // 2, width // 2) // 2 * 2) < 4 * _RIM:
        return np.zeros(len(views))
    middles = _textured(half_luma, side)
    energies = np.array([_energies(view, middles, side) for view in views])
    ratios = np.ma.masked_invalid((energies + 1e-9) / (energies[0] + 1e-9))
    variances = variance_for(np.ma.median(ratios, axis=1).filled(1), tuning.BAND_ENERGY_EXPONENT)
    return variances if (np.abs(variances) > tuning.MIN_EXCESS_VARIANCE).any() else np.zeros(len(views))


def _textured(half_luma: Floats, side: int) -> Array:
    """The middles of patches: in each part of the picture, the roughest of a few."""
    half, parts, tries = side // 2, tuning.BLUR_PATCHES_PER_SIDE, tuning.BLUR_PATCH_CANDIDATES
    margins = ((n, int(n * tuning.BLUR_PATCH_MARGIN)) for n in half_luma.shape)
    rows, columns = (np.linspace(margin, n - margin - half, parts * tries).astype(int) for n, margin in margins)
    windows = np.lib.stride_tricks.sliding_window_view(half_luma, (half, half))[np.ix_(rows, columns)]
    roughness = np.abs(np.diff(windows[..., ::2, :], 2)).sum((2, 3)).reshape((parts, tries) * 2)
    best = roughness.swapaxes(1, 2).reshape(parts, parts, -1).argmax(2)
    row, column = np.array(np.divmod(best, tries)) + tries * np.indices(best.shape)
    return 2.0 * np.column_stack([columns[column.ravel()], rows[row.ravel()]]) + (side - 1) / 2


def _energies(view: View, middles: Array, side: int) -> Array:
    """NaN for a patch that the view does not show as the reference does."""
    wanted = np.rint(view.pixels_at(middles) - (side - 1) / 2).astype(int)
    corners = np.clip(wanted, 0, np.array(view.shape[::-1]) - side)
    channel = view.pixels.shape[2] // 2
    patches = np.vstack([view.pixels[y : y + side, x : x + side, channel] for x, y in corners])
    band = fine_band(view.codes(patches, channel)).reshape(-1, side, side)[:, _RIM:-_RIM, _RIM:-_RIM]
    confidence = [view.confidence[y // 2 : (y + side) // 2, x // 2 : (x + side) // 2].mean() for x, y in corners]
    usable = (np.array(confidence) > tuning.BLUR_PATCH_CONFIDENCE) & (corners == wanted).all(1)
    return np.where(usable, (band * band).sum((1, 2)), np.nan)
