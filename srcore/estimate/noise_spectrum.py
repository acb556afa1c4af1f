"""The spectrum of the noise, which tells what the camera did to the frames.

A sensor's noise is white. Sharpening lifts its high frequencies; denoising, demosaicing and JPEG take them away.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from srcore.compute.arrays import Array, Floats
from srcore.model.psf import sharpening_gain
from srcore.model.tone import LUMA
from srcore.model.view import View

_SIDE = 8
_CANDIDATES, _KEPT = 3000, 0.06
_MOST_FRAMES = 12
# From so many frames on, a polynomial of so many terms takes away detail of up to so many times the noise's power.
_SCENE_MODELS = ((8, 6, 25), (4, 3, 2.5), (2, 1, 1.8))
_FREQUENCY = np.hypot(*np.mgrid[:_SIDE, :_SIDE]) / (2 * _SIDE)
_LOW, _HIGH = (_FREQUENCY > 0) & (_FREQUENCY < 0.15), _FREQUENCY > 0.3


@dataclass(frozen=True)
class NoiseSpectrum:
    """Either is None if the frames cannot tell."""

    level: float | None = None  # the sigma of white noise that would be as strong at low frequencies
    tilt: float | None = None  # the noise at high frequencies over that at low ones


UNTOLD = NoiseSpectrum(level=1.0)  # there are frames to compare, but their differences are no plain noise


def tilt_of_sharpening(amount: Array) -> Array:
    """The tilt of white noise under each amount of unsharp masking."""
    frequency = np.fft.fftfreq(4 * _SIDE)
    leakage = np.abs(np.fft.fft(fft.dct(np.eye(_SIDE), axis=0, norm="ortho"), len(frequency))) ** 2
    power = leakage @ sharpening_gain(amount[:, None, None], np.hypot(frequency[:, None], frequency)) ** 2 @ leakage.T
    return np.sqrt(power[:, _HIGH].mean(1) / power[:, _LOW].mean(1))


def measure_noise_spectrum(views: Sequence[View], half_luma: Floats) -> NoiseSpectrum:
    """From how the frames differ in the smoothest parts of the reference, whose luma at half size is given."""
    views, corners = [view for view in views if view.weight > 0.5][:_MOST_FRAMES], _flattest(half_luma)
    height, width = views[0].pixels.shape[:2]
    middle = (_SIDE - 1) / 2
    exact = np.stack([view.pixels_at(corners + middle) - middle for view in views], axis=1)
    exact = exact[((exact >= 0) & (exact <= (width - _SIDE, height - _SIDE))).all((1, 2))]
    if len(views) < 2:
        return NoiseSpectrum()
    if len(exact) < 4:
        return UNTOLD
    whole = np.rint(exact).astype(int)
    blocks = np.stack([_blocks(view, whole[:, k]) for k, view in enumerate(views)], axis=1)
    spectra = fft.dctn(blocks, axes=(2, 3), norm="ortho").reshape(*whole.shape[:2], -1)
    _, terms, most_detail = next(model for model in _SCENE_MODELS if len(views) >= model[0])
    power = _unexplained(spectra, exact - whole, terms)
    low, high = power[:, _LOW.ravel()].mean(1), power[:, _HIGH.ravel()].mean(1)
    total = power.mean(1)
    flat = (spectra[:, :, _FREQUENCY.ravel() > 0.15] ** 2).mean((1, 2)) < most_detail * np.quantile(total, 0.25)
    quiet = flat & (total <= np.quantile(total, 0.75))  # the rest may hold something that moved
    level, count = float(np.sqrt(np.median(low))), quiet.sum() * _LOW.sum() * (len(views) - terms)
    if count < 50 or not low[quiet].any():
        return NoiseSpectrum(level)
    tilt = 0.5 * np.log(high[quiet].sum() / low[quiet].sum() + 1e-9)
    # Few blocks prove little, so the tilt is drawn towards 1 by its standard error.
    return NoiseSpectrum(level, float(np.exp(np.sign(tilt) * max(abs(tilt) - count**-0.5, 0))))


def _flattest(half_luma: Floats) -> Array:
    """Full-size (x, y) of the corners of the smoothest blocks that are not clipped."""
    side, step = _SIDE // 2 + 2, max(2, round((half_luma.size / _CANDIDATES) ** 0.5))
    windows = np.lib.stride_tricks.sliding_window_view(half_luma, (side, side))[::step, ::step]
    values = windows.transpose(2, 3, 0, 1).reshape(side * side, -1)
    level = values.mean(0)
    roughness = np.where((level > 0.06) & (level < 0.93), values.std(0), np.inf)
    chosen = np.argsort(roughness)[: max(16, int(_KEPT * len(level)))]
    rows, columns = np.divmod(chosen[np.isfinite(roughness[chosen])], windows.shape[1])
    return 2.0 * (step * np.column_stack([columns, rows]) + 1)


def _blocks(view: View, corners: Array) -> Floats:
    columns, rows = (corners[:, axis, None] + np.arange(_SIDE) for axis in (0, 1))
    _, width, count = view.pixels.shape
    places = (rows[:, :, None] * width + columns[:, None, :]) * count
    shares = enumerate(LUMA if count == 3 else (1.0,))
    return np.sum([share * view.codes(view.pixels.take(places + n), n) for n, share in shares], axis=0)


def _unexplained(spectra: Array, offsets: Array, terms: int) -> Array:
    """By block and frequency, the power that is left once a polynomial in each frame's offset has taken the scene."""
    x, y = offsets[..., 0], offsets[..., 1]
    basis = np.linalg.qr(np.stack([np.ones_like(x), x, y, x * x, y * y, x * y][:terms], axis=2))[0]
    return ((spectra - basis @ (basis.transpose(0, 2, 1) @ spectra)) ** 2).sum(1) / (spectra.shape[1] - terms)
