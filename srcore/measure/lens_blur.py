"""The lens's Gaussian sigma, without the pixel's aperture, from a slanted edge or a point of light."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, optimize, special

from srcore.burst.limits import MAX_BLUR
from srcore.compute.arrays import Array
from srcore.errors import InputError
from srcore.measure.slanted_edge import edge_response
from srcore.model.psf import gaussian_transfer, sharpening_gain

_CLIPPED = 0.98
_REACH = 12


def lens_blur(light: Array, sampled: Array | None) -> tuple[float, str]:
    """With what it was measured from. Of a mosaic, only the pixels that are `sampled` count."""
    try:
        edge = edge_response(light, None, sampled)
    except InputError as error:
        if (sigma := _of_point(light, np.ones(light.shape, bool) if sampled is None else sampled)) is None:
            raise InputError(f"{error} Or else one small point of light in the dark.") from error
        return sigma, "point"
    left, top, width, height = edge.box
    _check_unclipped(np.quantile(light[top : top + height, left : left + width], 0.9), "edge's light side")
    kept = np.minimum.accumulate(edge.response) > 0.1
    frequency, response = edge.frequency[kept], edge.response[kept]

    def misfit(guess: Array) -> Array:
        passed = gaussian_transfer(guess[0], frequency) * np.sinc(frequency) * np.sinc(frequency / 4)
        return passed * sharpening_gain(guess[1], frequency) - response

    # A camera's sharpening is allowed for, since fusing undoes it apart. It shows as a response above 1.
    most = 3 if response.max() > 1.02 else 1e-9
    return float(optimize.least_squares(misfit, [0.5, 0], bounds=([0, 0], [MAX_BLUR, most])).x[0]), "edge"


def _of_point(light: Array, sampled: Array) -> float | None:
    row, column = np.unravel_index(ndimage.uniform_filter(light, 3).argmax(), light.shape)
    top, left = max(int(row) - _REACH, 0), max(int(column) - _REACH, 0)
    window = np.s_[top : row + _REACH + 1, left : column + _REACH + 1]
    y, x = np.nonzero(sampled[window])
    values = light[window][y, x].astype(np.float64)
    floor, peak = np.median(values), values.max()

    def misfit(guess: Array) -> Array:
        sigma, middle_x, middle_y, total, level = guess
        across, down = (
            special.ndtr((d + 0.5) / sigma) - special.ndtr((d - 0.5) / sigma) for d in (x - middle_x, y - middle_y)
        )
        return level + total * across * down - values

    start = [1.0, column - left, row - top, 6 * (peak - floor), floor]
    fit = optimize.least_squares(misfit, start, bounds=([0.05, *[-np.inf] * 4], np.inf))
    if not peak - floor > 0.05 or fit.x[0] > MAX_BLUR or fit.fun @ fit.fun > 0.15 * ((values - floor) ** 2).sum():
        return None
    _check_unclipped(peak, "point")
    return float(fit.x[0])


def _check_unclipped(level: float, subject: str) -> None:
    if level > _CLIPPED:
        raise InputError(f"The {subject} is clipped at white, which hides the blur. Expose it less.")
