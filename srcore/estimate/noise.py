"""The noise of a burst, and how much each frame should count. Sigmas are in codes from 0 to 1."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.statistics import mixed_difference, spaced_blocks
from srcore.estimate.fixed_noise import estimate_fixed_noise
from srcore.estimate.noise_spectrum import NoiseSpectrum
from srcore.model.noise import Noise
from srcore.model.tone import LUMA
from srcore.model.view import luma_and_colour, luma_codes
from srcore.register.alignment import Alignment
from srcore.tuning import estimate as tuning

# The noise of luma and of a colour difference, if the channels have independent noise of sigma 1.
_LUMA_GAIN = float(np.linalg.norm(LUMA))
_COLOUR_GAIN = float(np.linalg.norm(np.eye(3)[::2] - LUMA, axis=1).mean())


def estimate_noise(frames: Sequence[Frame], alignments: Sequence[Alignment]) -> Noise:
    """What the reference, which comes first, states. Else the median of what the frames' residuals against it show."""
    first = frames[0]
    if isinstance(first.noise, np.ndarray):
        return _typical_noise(first.pixels, first.noise)
    if first.noise is not None:
        return Noise(first.noise, first.noise)
    step = 2 if first.is_mosaic else 1
    measured = [a.photometry.noise for a in alignments if a.photometry and a.photometry.noise]
    noise = _median(measured) if measured else single_frame_noise(first.pixels[::step, ::step])
    has_parallax = len(frames) < tuning.FEW_FRAMES and any(a.flow is not None for a in alignments)
    if alignments[0].defocus is not None or has_parallax:  # then the residuals hold more than noise
        own = _median([single_frame_noise(f.pixels[::step, ::step]) for f in frames[: tuning.NOISE_FRAMES]])
        luma_cap, colour_cap = tuning.NOISE_CAP * own.luma, tuning.COLOUR_NOISE_CAP * own.colour
        noise = Noise(min(noise.luma, luma_cap), min(noise.colour, colour_cap))
    return Noise(noise.luma, noise.luma) if first.is_mosaic else noise


def with_fixed_noise(noise: Noise, frames: Sequence[Frame], alignments: Sequence[Alignment]) -> Noise:
    """With what the frames share, which their residuals do not show, and which must not be deconvolved."""
    transforms = [alignment.transform for alignment in alignments if alignment.transform is not None]
    return estimate_fixed_noise(frames, transforms).added_to(noise)


def single_frame_noise(pixels: Array) -> Noise:
    """A low quantile, over unclipped blocks of H x W x C integers, of the rms of their `mixed_difference`.

    Texture can only add to that, and too high an estimate would smooth the texture away.
    """
    blocks = spaced_blocks(pixels, tuning.NOISE_BLOCK, tuning.NOISE_BLOCKS_PER_SIDE)
    planes = luma_and_colour(np.concatenate(blocks) / np.iinfo(pixels.dtype).max).reshape(-1, *blocks.shape[:3])
    level, (darkest, brightest) = planes[0].mean((1, 2)), tuning.NOISE_LEVELS
    unclipped = (level > darkest) & (level < brightest)
    detail = mixed_difference(planes[:, unclipped] if unclipped.any() else planes)
    sigmas = tuning.FLAT_BLOCK_GAIN * np.quantile(np.sqrt((detail**2).mean((2, 3))), tuning.FLAT_BLOCK_QUANTILE, axis=1)
    return Noise.at_least_rounding(sigmas[0], sigmas[1:].mean() if len(sigmas) > 1 else 0)


def before_sharpening(noise: Noise, spectrum: NoiseSpectrum, sharpening: float) -> Noise:
    """The noise once the sharpening is undone. Fine stripes pass for noise at half size, so the spectrum caps it."""
    factor = 1 / (1 + tuning.SHARPENING_NOISE_GAIN * sharpening)
    if spectrum.level is not None:
        factor *= min(1.0, tuning.NOISE_CAP * spectrum.level / noise.luma)
    return Noise.at_least_rounding(noise.luma * factor, noise.colour * factor)


def frame_weight(own: Noise | None, sharpness: float, usual: Noise) -> float:
    """At most 1: a squared ramp in the frame's gradient energy over the reference's, times its inverse variance.

    The variance is relative to the most that a frame like the others would show.
    """
    start, length = tuning.SHARPNESS_RAMP
    weight = min(max((sharpness - start) / length, 0.0), 1.0) ** 2
    if own is None or usual.luma == 0:
        return weight
    tolerated = tuning.NOISE_TOLERANCE * usual.luma + tuning.NEGLIGIBLE_NOISE / 255
    return weight * min(1.0, (tolerated / own.luma) ** 2)


def relative_curve(frame: Frame, noise: Noise) -> Array | None:
    """The frame's own noise curve, as the luma's sigma over that of the burst."""
    if not isinstance(frame.noise, np.ndarray):
        return None
    return frame.noise * (_LUMA_GAIN if frame.pixels.shape[2] == 3 else 1) / noise.luma


def precision(pixels: Array, curve: Array) -> Array:
    """At half size, the weight min(1 / sigma^2, 1), by a relative noise curve."""
    sigma = separable(_sigmas(pixels[::2, ::2], curve).astype(np.float32), gaussian_taps(tuning.NOISE_CURVE_SMOOTHING))
    return np.clip(1 / (sigma * sigma + np.float32(1e-9)), tuning.MIN_PRECISION, 1)


def _typical_noise(pixels: Array, curve: Array) -> Noise:
    """That of the quieter parts of a frame, by a noise curve."""
    step = tuning.NOISE_CURVE_STRIDE
    sigma = float(np.quantile(_sigmas(pixels[::step, ::step], curve), tuning.NOISE_CURVE_QUANTILE))
    luma, colour = (_LUMA_GAIN, _COLOUR_GAIN) if pixels.shape[2] == 3 else (1, 1)
    return Noise.at_least_rounding(luma * sigma, colour * sigma)


def _sigmas(pixels: Array, curve: Array) -> Array:
    return np.interp(luma_codes(pixels), np.linspace(0, 1, len(curve)), curve)


def _median(noises: Sequence[Noise]) -> Noise:
    return Noise(*(float(n) for n in np.median([(noise.luma, noise.colour) for noise in noises], axis=0)))
