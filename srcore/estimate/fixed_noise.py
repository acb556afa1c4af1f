"""The noise that frames share at the same pixel: a sensor's pattern, or noise that the camera has averaged over time.

Differences between frames do not show it. It is the covariance, between frames, of the high frequencies of the flattest
blocks, which are cut at the same pixels of every frame. Variances are in codes squared.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Matrix
from srcore.model.geometry import Shape, lattice, project
from srcore.model.noise import Noise
from srcore.model.view import luma_codes
from srcore.register.patches import even_places, patches_at
from srcore.tuning import estimate as tuning


@dataclass(frozen=True)
class FixedNoise:
    temporal: float = 0.0  # the variance that changes from frame to frame
    pixels: float = 0.0  # the variance that does not
    lines: float = 0.0  # likewise, in the frequencies that patterns of rows and columns have
    whiteness: float = 0.0  # from 0 if `pixels` falls with frequency, as a scene does behind a lens, to 1 if it is flat
    stillness: float = 1.0  # the share of the pairs of frames that put the same pixel on the same spot of the scene
    frames: int = 1

    @property
    def is_removable(self) -> bool:
        """Whether it is worth removing, and the scene moves enough to tell the two apart."""
        variance = max(self.pixels * self.whiteness, (self.lines - self.pixels) / tuning.SPECTRUM_BLOCK)
        strong = variance > tuning.STRONG_PATTERN * self.temporal
        return strong and self.stillness < tuning.MOST_STILLNESS and self.frames > 2

    def added_to(self, noise: Noise) -> Noise:
        """Return the noise with this pattern. As far as the scene moves over it, it averages out like any noise."""
        variance = self.pixels * self.whiteness
        if not (variance and noise.luma):
            return noise
        luma = (noise.luma**2 + variance * (1 - self.stillness)) ** 0.5
        return Noise(luma, noise.colour * luma / noise.luma, (variance * self.stillness) ** 0.5)


def estimate_fixed_noise(frames: Sequence[Frame], transforms: Sequence[Matrix]) -> FixedNoise:
    """From one camera's frames, and their transforms to the reference."""
    if len(frames) < 2:
        return FixedNoise()
    side, some = tuning.SPECTRUM_BLOCK, frames[:: -(-len(frames) // tuning.SPECTRUM_FRAMES)]
    middles = even_places(_one_colour(frames[0]).shape[:2], side, tuning.FIXED_BLOCKS_PER_SIDE).reshape(-1, 2)
    corners = (middles - (side - 1) / 2).astype(int)  # in a small frame they overlap, so that enough are flat
    blocks = luma_codes(np.stack([patches_at(_one_colour(frame), corners, side) for frame in some]))
    down, across = np.mgrid[:side, :side].reshape(2, -1) / (2 * side)
    frequency, (lower, upper) = np.hypot(down, across), tuning.FIXED_BANDS
    high, axial = frequency > lower, down * across == 0
    cosines = fft.dct(np.eye(side, dtype=np.float32), norm="ortho")
    spectra = blocks.reshape(*blocks.shape[:2], -1) @ np.kron(cosines, cosines)
    power = (spectra * spectra).mean(0)
    shared = (len(some) * spectra.mean(0) ** 2 - power) / (len(some) - 1)
    # White noise is independent between the bands, so to choose by one does not bias the other.
    roughness = power[:, (frequency > 0) & ~high].mean(1)
    unclipped = np.flatnonzero((power - shared)[:, high].mean(1) > power[:, high].mean(1) * tuning.LEAST_TEMPORAL)
    flat = unclipped[np.argsort(roughness[unclipped])][: max(int(tuning.FIXED_KEPT * len(power)), side)]
    if len(flat) < side:
        return FixedNoise()
    middle, corner, lines = (
        shared[flat][:, band].mean(1)
        for band in (high & ~axial & (frequency <= upper), frequency > upper, high & axial)
    )
    ramp = tuning.WHITENESS_RAMP if frames[0].quantisation is None else tuning.JPEG_WHITENESS_RAMP
    whiteness = np.interp(np.median(corner) / max(np.median(middle), 1e-20), ramp, (0, 1))
    return FixedNoise(
        float(np.median((power - shared)[flat][:, high].mean(1))),
        _surely((middle + corner) / 2),
        _surely(lines),
        float(whiteness),
        _stillness(transforms, frames[0].pixels.shape[:2]),
        len(frames),
    )


def _one_colour(frame: Frame) -> Array:
    if frame.raw and frame.is_mosaic:
        return frame.pixels[::2, int(frame.raw.colours[0, 0] != 1) :: 2]
    return frame.pixels


def _surely(values: Array) -> float:
    """Their median, less two standard errors."""
    low, middle, high = np.quantile(values, (0.25, 0.5, 1 - 0.25))
    return max(float(middle - 2 * (high - low) / len(values) ** 0.5), 0.0)


def _stillness(transforms: Sequence[Matrix], shape: Shape) -> float:
    points = lattice(shape, 3)
    places = np.stack([project(t, points) for t in transforms[:: -(-len(transforms) // tuning.SPECTRUM_FRAMES)]])
    overlap = np.exp(-((places[:, None] - places) ** 2).sum(3) / tuning.SAME_SPOT**2).mean(2)
    return float((overlap.sum() - len(places)) / (overlap.size - len(places)))
