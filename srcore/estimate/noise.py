"""The noise of a burst, and how much each frame should count."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from srcore.compute.arrays import Array
from srcore.compute.filters import gaussian_taps, separable
from srcore.estimate.noise_spectrum import NoiseSpectrum
from srcore.model.noise import Noise
from srcore.model.view import luma_and_colour, luma_codes

_BLOCK, _BLOCKS_ON_A_SIDE = 8, 40
_USUAL_SPREAD = 1.3  # of the measured noise among frames that are alike
_SHARPENING_GAIN = 0.2  # what an unsharp mask of amount 1 adds to the noise at half size
_NEGLIGIBLE = 1.5 / 255


def burst_noise(measured: Sequence[Noise], reference: Array) -> Noise:
    """The median of what the frames' differences from the reference show. With no other frame, the reference's own."""
    if not measured:
        return noise_of_one(reference)
    return Noise(*(float(n) for n in np.median([(noise.luma, noise.colour) for noise in measured], axis=0)))


def before_sharpening(noise: Noise, noise_spectrum: NoiseSpectrum, sharpening: float) -> Noise:
    """The noise once the sharpening is undone. Fine stripes can pass for noise at half size, so the grain caps it."""
    factor = 1 / (1 + _SHARPENING_GAIN * sharpening)
    if noise_spectrum.level is not None:
        factor *= min(1.0, 1.5 * noise_spectrum.level / noise.luma)
    return Noise.at_least_rounding(noise.luma * factor, noise.colour * factor)


def frame_weight(own: Noise | None, sharpness: float, usual: Noise) -> float:
    """A frame counts less if it is noisier than the others, or softer than the reference."""
    weight = min(max((sharpness - 0.55) / 0.3, 0.1), 1.0) ** 2
    if own is None or usual.luma == 0:
        return weight
    return weight * min(1.0, ((_USUAL_SPREAD * usual.luma + _NEGLIGIBLE) / own.luma) ** 2)


def typical_noise(pixels: Array, curve: Array) -> Noise:
    """That of the quieter parts of a frame, by a noise curve. Luma averages three channels."""
    sigma = float(np.quantile(_along(pixels[::7, ::7], curve), 0.25))
    return Noise.at_least_rounding(*((0.6 * sigma, 0.9 * sigma) if pixels.shape[2] == 3 else (sigma, sigma)))


def precision(pixels: Array, curve: Array, least: float) -> Array:
    """At half size, the weight that a noise curve leaves to each part, which is 1 where the frame is quiet."""
    sigma = separable(_along(pixels[::2, ::2], curve), gaussian_taps(1.0)) * (0.6 if pixels.shape[2] == 3 else 1)
    return np.clip((least / (sigma + 1e-9)) ** 2, 0.05, 1)


def _along(pixels: Array, curve: Array) -> Array:
    return np.interp(luma_codes(pixels), np.linspace(0, 1, len(curve)), curve)


def noise_of_one(pixels: Array) -> Noise:
    """From the finest detail of the flattest blocks that are not clipped."""
    rows, columns = (
        np.linspace(0, n - _BLOCK, min(n // _BLOCK, _BLOCKS_ON_A_SIDE)).astype(int)[:, None] + np.arange(_BLOCK)
        for n in pixels.shape[:2]
    )
    planes = luma_and_colour(pixels[np.ix_(rows.ravel(), columns.ravel())] / np.iinfo(pixels.dtype).max)
    blocks = planes.reshape(len(planes), len(rows), _BLOCK, len(columns), _BLOCK).swapaxes(2, 3)
    blocks = blocks.reshape(len(planes), -1, _BLOCK, _BLOCK)
    level = blocks[0].mean((1, 2))
    unclipped = (level > 0.03) & (level < 0.97)
    blocks = blocks[:, unclipped] if unclipped.any() else blocks
    curvature = np.diff(np.diff(blocks, 2, axis=2), 2, axis=3) / 6
    # Texture can only add to it, and too high a guess would smooth that texture away.
    sigmas = 1.3 * np.quantile(np.sqrt((curvature**2).mean((2, 3))), 0.03, axis=1)
    return Noise.at_least_rounding(sigmas[0], sigmas[1:].mean() if len(sigmas) > 1 else 0)
