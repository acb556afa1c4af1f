"""Compares the lone spots of a frame, such as stars, with a PSF. No spot is narrower than the true one.

At a spot's middle, the light under two Gaussians of the sigmas a < b has the ratio r. A Gaussian spot has the variance

    v = (b² - r a²) / (r - 1)

Any other spot, and the PSF, are given the v of their r. Both Gaussians are wide enough to hide a mosaic and aliasing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Array, Floats
from srcore.estimate.lens import has_patches, sharpest_patches
from srcore.estimate.lens_profiles import SCALE, SIDE
from srcore.model.problem import Problem
from srcore.model.psf import Psf, gaussian_transfer
from srcore.model.tone import decode
from srcore.tuning import lens as tuning
from srcore.tuning import measure as measure_tuning

_FREQUENCIES = np.linspace(-0.5, 0.5, 33)


def spots_allow(problem: Problem, psf: Psf) -> bool:
    """Where there is nothing but spots, they must also be no wider: their own size cannot be told from the lens's."""
    ratios = [
        variance / _of_psf(replace(psf, place=place))
        for place, light in _patches(problem)
        if (variance := _of_brightest_spot(light)) is not None
    ]
    if len(ratios) < tuning.FEWEST_SPOTS:
        return not has_only_spots(problem)
    (least, most), ratio = tuning.SPOTS_OVER_KNOWN, math.sqrt(max(float(np.median(ratios)), 0))
    return least < ratio and (ratio < most or not has_only_spots(problem))


def has_only_spots(problem: Problem) -> bool:
    """Whether what stands out of the sharpest patches covers next to none of them."""
    if not (patches := [ndimage.gaussian_filter(light, tuning.SPOT_SIGMAS[0]) for _, light in _patches(problem)]):
        return False
    excess = abs(patches - np.median(patches, (1, 2), keepdims=True))
    peaks = excess.max((1, 2))
    areas = (excess > tuning.SPOT_AREA[0] * peaks[:, None, None]).mean((1, 2))
    return bool(areas @ peaks**2 < tuning.SPOT_AREA[1] * (peaks @ peaks))


def _patches(problem: Problem) -> Iterator[tuple[tuple[float, float], Floats]]:
    """The place of each, and its green light."""
    view, side = problem.views[0], SIDE // SCALE
    (height, width), green = view.shape, view.pixels.shape[2] // 2
    for top, left in sharpest_patches(view.pixels).tolist() if has_patches(problem) else ():
        x, y = ((2 * at + side - n) / math.hypot(height, width) for at, n in ((left, width), (top, height)))
        yield (x, y), decode(view.codes(view.pixels[top : top + side, left : left + side, green], green))


def _of_brightest_spot(light: Floats) -> float | None:
    """Its v, if it stands alone."""
    (narrow, wide), reach = tuning.SPOT_SIGMAS, math.ceil(3 * tuning.SPOT_SIGMAS[1])
    smooth = ndimage.gaussian_filter(light, narrow)
    inner = smooth[reach:-reach, reach:-reach]
    top, left = divmod(int(inner.argmax()), inner.shape[1])
    window, steps = np.s_[top : top + 2 * reach + 1, left : left + 2 * reach + 1], np.arange(-reach, reach + 1)
    points = steps + 1j * steps[:, None]
    rim = smooth[window][abs(points) > reach - 1]
    ground = float(np.median(rim))
    if not rim.std() < measure_tuning.MAX_CLUTTER * (inner.max() - ground):
        return None
    excess, middle = light[window] - ground, 0j
    for _ in range(4):
        weights = excess * _gaussian(points - middle, narrow)
        middle = (weights * points).sum() / weights.sum()
    return _variance(*(float((excess * _gaussian(points - middle, sigma)).sum()) for sigma in (narrow, wide)))


def _of_psf(psf: Psf) -> float:
    down, across = _FREQUENCIES[:, None], _FREQUENCIES
    mtf = abs(psf.optics(down, across) * psf.aperture(down, 0) * psf.aperture(across, 1))
    return _variance(*(float((mtf * gaussian_transfer(s, np.hypot(down, across))).sum()) for s in tuning.SPOT_SIGMAS))


def _gaussian(away: Array, sigma: float) -> Array:
    return np.exp(-((abs(away) / sigma) ** 2) / 2) / sigma**2


def _variance(under_narrow: float, under_wide: float) -> float:
    narrow, wide = tuning.SPOT_SIGMAS
    return (wide**2 * under_wide - narrow**2 * under_narrow) / max(under_narrow - under_wide, 1e-9)
