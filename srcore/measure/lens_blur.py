"""The lens's Gaussian sigma, without the pixel's aperture, from a slanted edge or a point of light."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, optimize, special

from srcore.burst.limits import MAX_BLUR
from srcore.compute.arrays import Array
from srcore.errors import InputError
from srcore.measure.slanted_edge import BINS, edge_response
from srcore.model.psf import gaussian_transfer, sharpening_gain
from srcore.tuning import chart as chart_tuning
from srcore.tuning import estimate as estimate_tuning
from srcore.tuning import measure as tuning
from srcore.tuning import raw as raw_tuning


def lens_blur(light: Array, sampled: Array | None) -> tuple[float, str]:
    """The sigma in px, and "edge" or "point", from H x W linear light. Of a mosaic, only the `sampled` pixels count.

    An edge's MTF is fitted by exp(-2 (pi sigma f)^2) sinc(f) sinc(f / BINS) times the gain of an unsharp mask: lens,
    pixel, the profile's bins and sharpening. A point is fitted by a Gaussian that is integrated over each pixel.
    """
    try:
        edge = edge_response(light, None, sampled)
    except InputError as error:
        if (sigma := _of_point(light, np.ones(light.shape, bool) if sampled is None else sampled)) is None:
            raise InputError(f"{error} Or else one small point of light in the dark.") from error
        return sigma, "point"
    left, top, width, height = edge.box
    region = light[top : top + height, left : left + width]
    _check_unclipped(np.quantile(region, tuning.TOP_QUANTILE), "edge's light side")
    kept = np.minimum.accumulate(edge.response) > tuning.MIN_FITTED_MTF
    frequency, response = edge.frequency[kept], edge.response[kept]

    def residuals(guess: Array) -> Array:
        passed = gaussian_transfer(guess[0], frequency) * np.sinc(frequency) * np.sinc(frequency / BINS)
        return passed * sharpening_gain(guess[1], frequency) - response

    # A camera's sharpening is allowed for, since fusing undoes it apart. It shows as an MTF above 1.
    most = estimate_tuning.MOST_SHARPENING if response.max() > tuning.SHARPENED_MTF else 1e-9
    fit = optimize.least_squares(residuals, [tuning.START_BLUR, 0], bounds=([0, 0], [MAX_BLUR, most]))
    return float(fit.x[0]), "edge"


def _of_point(light: Array, sampled: Array) -> float | None:
    row, column = np.unravel_index(ndimage.uniform_filter(light, tuning.POINT_SMOOTHING).argmax(), light.shape)
    reach = chart_tuning.POINT_ROOM
    top, left = max(int(row) - reach, 0), max(int(column) - reach, 0)
    window = np.s_[top : row + reach + 1, left : column + reach + 1]
    y, x = np.nonzero(sampled[window])
    values = light[window][y, x].astype(np.float64)
    floor, peak = np.median(values), values.max()

    def residuals(guess: Array) -> Array:
        sigma, middle_x, middle_y, total, level = guess
        across, down = (
            special.ndtr((d + 0.5) / sigma) - special.ndtr((d - 0.5) / sigma) for d in (x - middle_x, y - middle_y)
        )
        return level + total * across * down - values

    start = [1.0, column - left, row - top, 2 * np.pi * (peak - floor), floor]  # a Gaussian of sigma 1 with that peak
    fit = optimize.least_squares(residuals, start, bounds=([0, *[-np.inf] * 4], np.inf))
    fits_badly = fit.fun @ fit.fun > tuning.MAX_POINT_RESIDUAL * ((values - floor) ** 2).sum()
    if not peak - floor > tuning.MIN_POINT_CONTRAST or fit.x[0] > MAX_BLUR or fits_badly:
        return None
    _check_unclipped(peak, "point")
    return float(fit.x[0])


def _check_unclipped(level: float, subject: str) -> None:
    if level > raw_tuning.SATURATED:
        raise InputError(f"The {subject} is clipped at white, which hides the blur. Expose it less.")
