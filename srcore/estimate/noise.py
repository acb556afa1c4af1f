"""The noise of a burst, what it tells of the camera, and how much each frame and each level should count.

A sensor's noise is white. Sharpening lifts its high frequencies; denoising, demosaicing and compression take them away.
Sigmas are in codes from 0 to 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array
from srcore.compute.filters import gaussian_taps, separable
from srcore.estimate.noise_bands import FlatBlocks, NoiseBands, band_gains, measure_noise, rounding_tilt
from srcore.estimate.quantisation import is_coarse
from srcore.model.noise import Noise
from srcore.model.tone import LUMA
from srcore.model.view import View, luma_codes
from srcore.tuning import estimate as tuning

# The noise of luma and of a colour difference, if the channels have independent noise of sigma 1.
_LUMA_GAIN = float(np.linalg.norm(LUMA))
_COLOUR_GAIN = float(np.linalg.norm(np.eye(3)[::2] - LUMA, axis=1).mean())


@dataclass(frozen=True)
class NoiseEstimate:
    noise: Noise  # once the sharpening is undone
    sharpening: float = 0.0  # the amount of the camera's unsharp mask
    is_processed: bool = False  # the camera has smoothed the noise
    is_lone: bool = False  # it comes from one coded frame, which cannot show what the camera did
    is_vague: bool = False  # the frames' detail hid it, and so may be counted in
    curve: Array | None = None  # the sigma at evenly spaced levels over that of `noise`, if it was seen to vary


def estimate_noise(first: Frame, views: Sequence[View]) -> NoiseEstimate:
    """Return what the reference `first` states, and else what the views show. They are those at its exposure."""
    blocks, focus_varies = FlatBlocks.of(views[0]), views[0].defocus is not None
    alike = [view for view in views[1:] if 2 * view.weight > 1 and not focus_varies]
    bands = measure_noise([views[0], *alike], blocks.places)
    is_untouched = first.raw or (first.noise is not None and not np.any(first.noise))
    # Coarse JPEG explains the spectrum by itself, and frames that differ in focus cannot be compared.
    is_settled = is_untouched or focus_varies or (is_coarse(first.quantisation) and bands.tilt is not None)
    sharpening, gain, is_processed = (0.0, 1.0, False) if is_settled else _processing(bands, first)
    noise = _stated(first, blocks.levels) or Noise.at_least_rounding(
        bands.luma / gain, (bands.luma if first.is_mosaic else bands.colour) / gain
    )
    # Noise is about even under the curve of eight bits, and in coded raw frames. Others may be linear.
    is_deep = bool(alike) and not first.raw and first.noise is None and first.pixels.itemsize > 1
    may_vary = is_deep and (first.pixels[::7] % 257).any()  # exact: 255 times that is 65535
    curve = _measured_curve([views[0], *alike], blocks, bands.luma) if may_vary else None
    return NoiseEstimate(
        noise, sharpening, is_processed, bands.tilt is None and not is_settled, math.isinf(bands.error), curve
    )


def _processing(bands: NoiseBands, frame: Frame) -> tuple[float, float, bool]:
    """Return the sharpening, its gain in the low band, and whether the frames count as processed.

    Each must be shown by two standard errors. Frames too small for `NOISE_BLOCKS` separate blocks get no such benefit
    of the doubt, and their colour's noise counts too: most are cut from compressed video, and deconvolving that costs
    more than sparing clean frames.
    """
    if bands.tilt is None:
        return 0.0, 1.0, True
    margin, (smoothed, sharpened) = math.exp(2 * bands.tilt_error), tuning.WHITE_TILTS
    shape, least = frame.pixels.shape, bands.tilt / margin / rounding_tilt(frame.quantisation, bands.luma)
    if least < sharpened:
        is_tiny = math.prod(shape[:2]) < tuning.NOISE_BLOCKS * tuning.SPECTRUM_BLOCK**2
        has_smooth_colour = shape[2] == 3 and bands.colour < bands.luma
        return 0.0, 1.0, bands.tilt < smoothed or has_smooth_colour if is_tiny else bands.tilt * margin < smoothed
    low, high = band_gains(amounts := np.linspace(0, tuning.MOST_SHARPENING, 9)).T
    return float(np.interp(least, high / low, amounts)), float(np.interp(least, high / low, low)), False


def _stated(frame: Frame, levels: Array) -> Noise | None:
    """For a noise curve, return the noise of the frame's quieter parts, since no weight can exceed 1."""
    if not isinstance(frame.noise, np.ndarray):
        return None if frame.noise is None else Noise(frame.noise, frame.noise)
    sigma = float(np.quantile(_at(levels, frame.noise), tuning.NOISE_CURVE_QUANTILE))
    luma, colour = (_LUMA_GAIN, _COLOUR_GAIN) if frame.pixels.shape[2] == 3 else (1, 1)
    return Noise.at_least_rounding(luma * sigma, colour * sigma)


def _measured_curve(views: Sequence[View], blocks: FlatBlocks, usual: float) -> Array | None:
    """Measure the noise in a few ranges of level, less two standard errors. None if it stays near the `usual`."""
    bins = np.digitize(blocks.levels, np.histogram_bin_edges(blocks.levels, tuning.NOISE_CURVE_BINS)[1:-1])
    flattest = [np.flatnonzero(bins == n)[: tuning.NOISE_BLOCKS // 4] for n in np.unique(bins)]
    found = [(blocks.levels[part].mean(), measure_noise(views, blocks.places[part])) for part in flattest]
    levels, sigmas = np.transpose([(level, bands.luma * math.exp(-2 * bands.error)) for level, bands in found])
    ratios = np.maximum(sigmas / Noise.at_least_rounding(usual, 0).luma, 1)
    return np.interp(np.linspace(0, 1, 256), levels, ratios) if ratios.max() > tuning.NOISE_TOLERANCE else None


def frame_weight(own: Noise | None, sharpness: float, usual: Noise) -> float:
    """Return at most 1: a squared ramp in the frame's gradient energy over the reference's, times its inverse variance.

    The variance is relative to the most that a frame like the others would show.
    """
    start, length = tuning.SHARPNESS_RAMP
    weight = min(max((sharpness - start) / length, 0.0), 1.0) ** 2
    if own is None or usual.luma == 0:
        return weight
    tolerated = tuning.NOISE_TOLERANCE * usual.luma + tuning.NEGLIGIBLE_NOISE / 255
    return weight * min(1.0, (tolerated / own.luma) ** 2)


def relative_curve(frame: Frame, noise: Noise) -> Array | None:
    """Return the noise curve that the frame states, as the luma's sigma over that of the burst."""
    if not isinstance(frame.noise, np.ndarray):
        return None
    return frame.noise * (_LUMA_GAIN if frame.pixels.shape[2] == 3 else 1) / noise.luma


def precision(pixels: Array, curve: Array) -> Array:
    """Return, at half size, the weight min(1 / sigma², 1) by a relative noise curve."""
    sigma = _at(luma_codes(pixels[::2, ::2]), curve).astype(np.float32)
    sigma = separable(sigma, gaussian_taps(tuning.NOISE_CURVE_SMOOTHING))
    return np.clip(1 / (sigma * sigma + np.float32(1e-9)), tuning.MIN_PRECISION, 1)


def _at(levels: Array, curve: Array) -> Array:
    return np.interp(levels, np.linspace(0, 1, len(curve)), curve)
