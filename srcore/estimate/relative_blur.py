"""How much softer each frame is than the reference all over, from the fine detail of some textured patches."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.statistics import MAD_TO_SIGMA
from srcore.model.view import View
from srcore.register.focus.defocus import fine_band, variance_for
from srcore.register.patch_spectra import textured_patches
from srcore.register.smear.realign import smeared
from srcore.tuning import estimate as tuning

_RIM = 3  # px, as far as the filters of `fine_band` reach


def excess_variances(views: Sequence[View], half_luma: Floats) -> Array:
    """For each view, the variance of its blur less the first one's, in px^2. All are 0 unless they clearly differ.

    It follows by `variance_for` from the median, over the patches, of the ratio of their energies in the fine band.
    A smeared view has its blur explained already.
    """
    height, width = views[0].shape
    if len(views) < 2 or (side := min(tuning.BLUR_PATCH, height // 2, width // 2) // 2 * 2) < 4 * _RIM:
        return np.zeros(len(views))
    middles = textured_patches(half_luma, side, tuning.BLUR_PATCHES_PER_SIDE)
    energies = np.array([_energies(view, middles, side, views[0].smear) for view in views])
    ratios = np.ma.masked_invalid((energies + 1e-9) / (energies[0] + 1e-9))
    variances = variance_for(np.ma.median(ratios, axis=1).filled(1), tuning.BAND_ENERGY_EXPONENT)
    variances[[any(view.smear) for view in views]] = 0
    logs = np.ma.log(ratios[1:])
    typical = np.ma.median(logs, axis=1)
    error = MAD_TO_SIGMA * np.ma.median(abs(logs - typical[:, None])) / np.sqrt(logs.count(1) + 1e-9)
    stands_out = np.ma.filled(abs(typical) > tuning.EXCESS_SIGNIFICANCE * error, False)
    differs = stands_out & (np.abs(variances[1:]) > tuning.MIN_EXCESS_VARIANCE)
    return variances if differs.any() else np.zeros(len(views))


def _energies(view: View, middles: Array, side: int, smear: tuple[float, float]) -> Array:
    """Of each patch's quarters, with this smear unless it has its own. NaN where it differs from the reference."""
    wanted = np.rint(view.pixels_at(middles) - (side - 1) / 2).astype(int)
    corners = np.clip(wanted, 0, np.array(view.shape[::-1]) - side)
    channel = view.pixels.shape[2] // 2
    patches = np.array([view.pixels[y : y + side, x : x + side, channel] for x, y in corners])
    codes = view.shaded(view.codes(patches, channel), channel, corners).reshape(-1, side)
    codes = smeared(codes, np.zeros(2) if any(view.smear) else np.array(smear))
    band = fine_band(codes).reshape(-1, side, side)[:, _RIM:-_RIM, _RIM:-_RIM]
    confidence = [view.confidence[y // 2 : (y + side) // 2, x // 2 : (x + side) // 2].mean() for x, y in corners]
    usable = (np.array(confidence) > tuning.BLUR_PATCH_CONFIDENCE) & (corners == wanted).all(1)
    quarters = (band * band).reshape(len(band), 2, band.shape[1] // 2, 2, -1).sum((2, 4))
    return np.where(usable[:, None, None], quarters, np.nan).ravel()
