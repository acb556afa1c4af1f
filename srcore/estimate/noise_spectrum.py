"""The spectrum of the noise, which tells what the camera did to the frames.

A sensor's noise is white. Sharpening lifts its high frequencies; denoising, demosaicing and JPEG take them away.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats
from srcore.estimate.quantisation import is_coarse
from srcore.model.psf import sharpening_gain
from srcore.model.tone import LUMA
from srcore.model.view import View
from srcore.tuning import estimate as tuning


@dataclass(frozen=True)
class NoiseSpectrum:
    """Either is None if the frames cannot tell."""

    level: float | None = None  # the sigma of white noise that would be as strong at low frequencies
    tilt: float | None = None  # the sigma at high frequencies over that at low ones


_NOT_NOISE = NoiseSpectrum(level=1.0)  # there are frames to compare, but their differences are no plain noise


def estimate_noise_spectrum(first: Frame, views: Sequence[View], half_luma: Floats) -> NoiseSpectrum:
    """Of a burst, from its reference `first` and that frame's luma at half size."""
    if first.raw or (first.noise is not None and not np.any(first.noise)):  # unprocessed, however their edges look
        return NoiseSpectrum(tilt=1.0)
    if (is_coarse(first.quantisation) and len(views) > 1) or views[0].defocus is not None:
        return _NOT_NOISE
    spectrum = _measure(views, half_luma)
    # Local flow or smear deforms each block, which leaves slow differences that look like smoothed noise.
    deformed = any(view.flow is not None or any(view.smear) for view in views)
    return NoiseSpectrum(spectrum.level) if deformed and (spectrum.tilt or 1) < 1 else spectrum


def tilt_of_sharpening(amount: Array) -> Array:
    """The tilt of white noise under each amount of unsharp masking, with the leakage of a block's DCT."""
    side, (in_low, in_high, _) = tuning.SPECTRUM_BLOCK, _bands()
    frequency = np.fft.fftfreq(4 * side)  # a grid on which the sum has converged
    leakage = np.abs(np.fft.fft(fft.dct(np.eye(side), axis=0, norm="ortho"), len(frequency))) ** 2
    power = leakage @ sharpening_gain(amount[:, None, None], np.hypot(frequency[:, None], frequency)) ** 2 @ leakage.T
    power = power.reshape(len(amount), -1)
    return np.sqrt(power[:, in_high].mean(1) / power[:, in_low].mean(1))


def _bands() -> tuple[Array, Array, Array]:
    """Masks of a block's DCT coefficients: the low band, the high one, and all above the low one."""
    side, (low, high) = tuning.SPECTRUM_BLOCK, tuning.SPECTRUM_BANDS
    frequency = np.hypot(*np.mgrid[:side, :side]).ravel() / (2 * side)
    return (frequency > 0) & (frequency < low), frequency > high, frequency > low


def _measure(views: Sequence[View], half_luma: Floats) -> NoiseSpectrum:
    """From the DCTs of the reference's smoothest blocks in each frame.

    The blocks are cut at whole pixels, since interpolating would colour the noise. With P the power that the scene
    does not explain, level = sqrt(median P_low) and tilt = sqrt(sum P_high / sum P_low).
    """
    views = [view for view in views if view.weight > tuning.SPECTRUM_MIN_WEIGHT][: tuning.SPECTRUM_FRAMES]
    side, (height, width) = tuning.SPECTRUM_BLOCK, views[0].shape
    middle, corners = (side - 1) / 2, _flattest(half_luma)
    exact = np.stack([view.pixels_at(corners + middle) - middle for view in views], axis=1)
    exact = exact[((exact >= 0) & (exact <= (width - side, height - side))).all((1, 2))]
    if len(views) < 2:
        return NoiseSpectrum()
    if not len(exact):
        return _NOT_NOISE
    whole = np.rint(exact).astype(int)
    blocks = np.stack([_blocks(view, whole[:, k]) for k, view in enumerate(views)], axis=1)
    spectra = fft.dctn(blocks, axes=(2, 3), norm="ortho").reshape(*whole.shape[:2], -1)
    _, terms, most_detail = next(model for model in tuning.SCENE_MODELS if len(views) >= model[0])
    power, (in_low, in_high, in_detail) = _residual_power(spectra, exact - whole, terms), _bands()
    low, high, total = power[:, in_low].mean(1), power[:, in_high].mean(1), power.mean(1)
    typical, most = np.quantile(total, tuning.SPECTRUM_QUANTILES)
    flat = (spectra[:, :, in_detail] ** 2).mean((1, 2)) < most_detail * typical
    quiet = flat & (total <= most)  # the rest may hold something that moved
    level, freedom = float(np.sqrt(np.median(low))), quiet.sum() * in_low.sum() * (len(views) - terms)
    if freedom < tuning.TILT_MIN_SAMPLES or not low[quiet].any():
        return NoiseSpectrum(level)
    tilt = 0.5 * np.log(high[quiet].sum() / low[quiet].sum() + 1e-9)
    # Few blocks prove little, so the tilt is drawn towards 1 by its standard error.
    return NoiseSpectrum(level, float(np.exp(np.sign(tilt) * max(abs(tilt) - freedom**-0.5, 0))))


def _flattest(half_luma: Floats) -> Array:
    """Full-size (x, y) of the corners of the smoothest blocks that are not clipped, with a rim around each."""
    side, step = tuning.SPECTRUM_BLOCK // 2 + 2, max(2, round((half_luma.size / tuning.SPECTRUM_CANDIDATES) ** 0.5))
    windows = np.lib.stride_tricks.sliding_window_view(half_luma, (side, side))[::step, ::step]
    values = windows.transpose(2, 3, 0, 1).reshape(side * side, -1)
    level, (darkest, brightest) = values.mean(0), tuning.SPECTRUM_LEVELS
    roughness = np.where((level > darkest) & (level < brightest), values.std(0), np.inf)
    count, order = max(tuning.SPECTRUM_MIN_KEPT, int(tuning.SPECTRUM_KEPT * len(level))), np.argsort(roughness)
    order = order[np.isfinite(roughness[order])]
    # On an empty ground the very smoothest are those whose noise lacks low frequencies, as if it had been sharpened.
    alike = np.count_nonzero(roughness <= tuning.SPECTRUM_CHANCE * roughness[order[:count]].max(initial=0))
    rows, columns = np.divmod(
        order[:: max(alike // count, 1) if 2 * alike > len(order) else 1][:count], windows.shape[1]
    )
    return 2.0 * (step * np.column_stack([columns, rows]) + 1)


def _blocks(view: View, corners: Array) -> Floats:
    columns, rows = (corners[:, axis, None] + np.arange(tuning.SPECTRUM_BLOCK) for axis in (0, 1))
    _, width, count = view.pixels.shape
    places = (rows[:, :, None] * width + columns[:, None, :]) * count
    shares = enumerate(LUMA if count == 3 else (1.0,))
    return np.sum(
        [share * view.shaded(view.codes(view.pixels.take(places + n), n), n, corners) for n, share in shares], 0
    )


def _residual_power(spectra: Array, offsets: Array, terms: int) -> Array:
    """By block and frequency, the variance over the frames about a polynomial in each frame's sub-pixel offset.

    `spectra` is blocks x frames x frequencies, and `offsets` blocks x frames x 2. The polynomial stands for the scene.
    """
    x, y = offsets[..., 0], offsets[..., 1]
    basis = np.linalg.qr(np.stack([np.ones_like(x), x, y, x * x, y * y, x * y][:terms], axis=2))[0]
    return ((spectra - basis @ (basis.transpose(0, 2, 1) @ spectra)) ** 2).sum(1) / (spectra.shape[1] - terms)
