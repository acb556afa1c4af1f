"""Where each frame is the sharpest, and elsewhere its defocus, from the energy of a band-pass of its luma.

A Gaussian blur of variance v, in pixels squared, leaves the share (1 + v / v0)^-n of that energy. v0 is the variance
of the band-pass with a usual lens, and n follows from the scene's spectrum.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.filters import gaussian_taps, separable, variance_taps
from srcore.compute.resources import retained
from srcore.model.field import field_at, resized
from srcore.model.geometry import Shape, zoom
from srcore.model.sampling import flowed, positions
from srcore.model.srgb import GAMMA
from srcore.model.view import luma_codes
from srcore.register.pyramid import BINOMIAL, halved
from srcore.tuning import focus as tuning

_CELL = 4  # two halvings
_SMOOTHING = np.array([6, 4, 1], np.float32) / 16  # it also takes out a mosaic's pattern
_WIDER = 1.0  # the variance of `_SMOOTHING`, which the second band adds


@dataclass(frozen=True)
class BandEnergy:
    """Fields over the reference."""

    energy: Floats  # in the fine band, in a wider one, and in a band four times as coarse
    covered: Array


@dataclass(frozen=True)
class Focus:
    """At a frame's half size."""

    weight: Floats
    lead: Floats  # near 1 only where it is the sharpest
    group: Array  # its PSF group, as an index into `GROUP_VARIANCES`


def band_energy(pixels: Array, gain: float, transform: Matrix, flow: Floats | None, patch: float) -> BandEnergy:
    """`gain` brings the frame's light to the reference's. The energy is pooled over `patch` pixels at least."""
    shape = (pixels.shape[0], pixels.shape[1])
    fine, coarse = fine_band(luma := luma_codes(pixels)), fine_band(_in_cells(luma))
    cells = np.stack([*(_in_cells(band * band) for band in (fine, separable(fine, _SMOOTHING))), coarse * coarse])
    x, y = positions(np.linalg.inv(transform) @ _from_cells(cells.shape[1:], shape), cells.shape[1:])
    if flow is not None:
        across, down = field_at(flow, shape, x, y)
        x, y = x - across, y - down
    energy = np.maximum(field_at(cells, shape, x, y), 0) * np.float32(gain ** (2 / GAMMA))
    # A frame that shows only a part of a cell must not displace the others there, or the rest would hold no sample.
    covered = (x > 1) & (y > 1) & (x < shape[1] - 2) & (y < shape[0] - 2)
    return BandEnergy(retained(np.stack([_pooled(band, patch / _CELL) for band in energy])), retained(covered))


def discount_wide_blur(details: Sequence[BandEnergy]) -> list[BandEnergy]:
    """Lower each frame's fine energy where it lacks coarse detail that another frame has.

    Beside a soft edge, the fine band holds only noise. The glow of a far defocused frame is brighter and so noisier,
    and would pass for the best focus. The coarse band still shows the edge, and a slight blur hardly changes it.
    """
    best = reduce(np.maximum, (detail.energy[2] * detail.covered for detail in details))
    enough = np.float32(tuning.COARSE_SHARE) * best + np.float32(1e-12)
    return [replace(d, energy=retained(d.energy * np.minimum(d.energy[2] / enough, 1))) for d in details]


class BestFocus:
    """The energy that the best frames have at each spot. Of very many, the very best only had luck with its noise."""

    def __init__(self, details: Sequence[BandEnergy]) -> None:
        best, step = np.empty_like(details[0].energy), max(len(details[0].covered) // len(details), 1)
        for rows in (slice(top, top + step) for top in range(0, best.shape[1], step)):
            energies = np.stack([detail.energy[:, rows] * detail.covered[rows] for detail in details])
            order = np.argpartition(-energies[:, :1], rank := len(details) // tuning.AIR_MIN_FRAMES, axis=0)[
                rank : rank + 1
            ]
            best[:, rows] = np.take_along_axis(energies, order, axis=0)[0]
        self._energy, wider, _ = best + np.float32(1e-12)
        # How fast the energy falls with blur depends on the scene, and the wider band shows it.
        exponent = np.log(self._energy / wider) / np.log(1 + _WIDER / tuning.BAND_VARIANCE)
        self._exponent = np.clip(exponent, *tuning.EXPONENT_RANGE)

    def share(self, detail: BandEnergy) -> Floats:
        return np.minimum((detail.energy[0] + np.float32(1e-12)) / self._energy, 1)

    def judge(self, detail: BandEnergy, transform: Matrix, flow: Floats | None, shape: Shape) -> Focus:
        share = self.share(detail)
        variance = np.minimum(variance_for(share, self._exponent), tuning.MAX_VARIANCE)
        weight = share**tuning.WEIGHT_EXPONENT * np.minimum(2 - 2 * variance / tuning.MAX_VARIANCE, 1) * detail.covered
        # Where the depth jumps, one frame fades into the next, or their different glows would meet in a line.
        fade = gaussian_taps(tuning.FADE_SIGMA)
        planes = np.stack(
            [separable(plane, fade) for plane in (weight, weight**tuning.LEAD_EXPONENT, weight * variance)]
        )
        planes[2] /= planes[0] + np.float32(1e-6)
        half = ((shape[0] + 1) // 2, (shape[1] + 1) // 2)
        weight, lead, variance = field_at(planes, shape, *flowed(transform @ zoom(2), half, flow))
        weight, lead = (
            np.clip((plane - tuning.MIN_WEIGHT) / (1 - tuning.MIN_WEIGHT), 0, 1) for plane in (weight, lead)
        )
        borders = np.convolve(tuning.GROUP_VARIANCES, [0.5, 0.5], "valid").astype(np.float32)
        return Focus(weight, lead, (variance > borders[:, None, None]).sum(0, np.uint8))


def excess_blur(ours: Floats, theirs: Floats) -> float:
    """The variance, in pixels squared, by which the first of two aligned planes is softer; negative if sharper."""
    variances, wide_taps = (
        np.r_[0, tuning.MOST_EXCESS / 2 ** np.arange(5)[::-1]],
        gaussian_taps(tuning.EXCESS_WIDE_SIGMA),
    )
    reach = sum(len(taps) - 1 for taps in (variance_taps(variances[-1]), _SMOOTHING, BINOMIAL, wide_taps))
    both = ~np.isnan(separable(ours + theirs, np.ones(reach + 1, np.float32)))
    if both.sum() < tuning.MIN_SHARED_PIXELS:
        return 0.0

    def band_ratio(plane: Floats, variance: float) -> float:
        fine = fine_band(separable(plane, variance_taps(variance)))
        wide = separable(fine, wide_taps)
        return float(np.log((fine[both] ** 2).sum() / ((wide[both] ** 2).sum() + 1e-12) + 1e-9))

    sign, (soft, sharp) = (1, (ours, theirs)) if band_ratio(ours, 0) < band_ratio(theirs, 0) else (-1, (theirs, ours))
    ladder = np.array([band_ratio(sharp, variance) for variance in variances])
    return sign * float(np.interp(-band_ratio(soft, 0), np.maximum.accumulate(-ladder), variances))


def variance_for(share: Array, exponent: float | Array) -> Array:
    """Of the blur that leaves this share of the fine band's energy."""
    return tuning.BAND_VARIANCE * (share ** (-1 / exponent) - 1)


def fine_band(plane: Floats) -> Floats:
    smooth = separable(plane, _SMOOTHING)
    return smooth - separable(smooth, BINOMIAL)


def _in_cells(plane: Floats) -> Floats:
    return halved(halved(plane))


def _from_cells(cells: Shape, shape: Shape) -> Matrix:
    return zoom(shape[1] / cells[1], shape[0] / cells[0])


def _pooled(energy: Floats, sigma: float) -> Floats:
    """With a long tail: beside a sharp edge, the glow that it casts in other frames must not pass for detail."""
    near = separable(energy, gaussian_taps(sigma))
    if min(energy.shape) < tuning.TAIL_MIN_SIDE:
        return near
    far = _pooled(halved(energy), sigma)
    return near + np.float32(tuning.TAIL_WEIGHT) * np.maximum(resized(far[None], (near.shape[0], near.shape[1]))[0], 0)
