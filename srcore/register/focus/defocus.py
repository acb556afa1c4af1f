"""Where each frame is the sharpest, and elsewhere how much softer it is, from the energy of its fine detail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.filters import gaussian_taps, separable, variance_taps
from srcore.compute.resources import retained
from srcore.model.field import field_at, resized
from srcore.model.geometry import Shape, zoom
from srcore.model.sampling import flowed, positions
from srcore.model.view import luma_codes
from srcore.register.pyramid import BINOMIAL, halve

VARIANCES = (0.0, 0.15, 0.4, 0.9)  # of the blur that each layer has beyond the sharpest frame's, in pixels squared
_CELL = 4
_SMOOTHING = np.array([6, 4, 1], np.float32) / 16  # it also takes out a mosaic's pattern
_BAND, _WIDER = 1.35, 1.0  # the variance of the filter with a usual lens, and what the second band adds
_TAIL = 0.3  # how much each doubling of the distance lets an edge count
_FALL = 3.0
_FADE = gaussian_taps(1.2)
_SOFTEST, _NEGLIGIBLE = 2.0, 0.05


@dataclass(frozen=True)
class BandEnergy:
    """Fields over the reference."""

    energy: Floats  # in the fine band and in a wider one
    covered: Array


@dataclass(frozen=True)
class Focus:
    """At a frame's half size."""

    weight: Floats
    lead: Floats  # near 1 only where it is the sharpest
    group: Array


def band_energy(pixels: Array, gain: float, transform: Matrix, flow: Floats | None, patch: float) -> BandEnergy:
    """`gain` brings the frame's light to the reference's. The energy is pooled over `patch` pixels at least."""
    shape = (pixels.shape[0], pixels.shape[1])
    fine = fine_band(luma_codes(pixels))
    cells = np.stack([_in_cells(band * band) for band in (fine, separable(fine, _SMOOTHING))])
    x, y = positions(np.linalg.inv(transform) @ _from_cells(cells.shape[1:], shape), cells.shape[1:])
    if flow is not None:
        across, down = field_at(flow, shape, x, y)
        x, y = x - across, y - down
    energy = np.maximum(field_at(cells, shape, x, y), 0) * np.float32(gain**0.87)
    covered = (x > -1) & (y > -1) & (x < shape[1]) & (y < shape[0])
    return BandEnergy(retained(np.stack([_pooled(band, patch / _CELL) for band in energy])), retained(covered))


class BestFocus:
    """The energy that the best frames have at each spot. Of very many, the very best only had luck with its noise."""

    def __init__(self, details: Sequence[BandEnergy]) -> None:
        best, step = np.empty_like(details[0].energy), max(len(details[0].covered) // len(details), 1)
        for rows in (slice(top, top + step) for top in range(0, best.shape[1], step)):
            energies = np.stack([detail.energy[:, rows] * detail.covered[rows] for detail in details])
            order = np.argpartition(-energies[:, :1], rank := len(details) // 16, axis=0)[rank : rank + 1]
            best[:, rows] = np.take_along_axis(energies, order, axis=0)[0]
        self._energy, wider = best + np.float32(1e-12)
        # How fast the energy falls with blur depends on the scene, and the wider band shows it.
        self._exponent = np.clip(np.log(self._energy / wider) / np.log(1 + _WIDER / _BAND), 1.0, 2.5)

    def share(self, detail: BandEnergy) -> Floats:
        return np.minimum((detail.energy[0] + np.float32(1e-12)) / self._energy, 1)

    def judge(self, detail: BandEnergy, transform: Matrix, flow: Floats | None, shape: Shape) -> Focus:
        share = self.share(detail)
        variance = np.minimum(variance_for(share, self._exponent), _SOFTEST)
        weight = share**_FALL * np.minimum(2 - 2 * variance / _SOFTEST, 1) * detail.covered
        # Where the depth jumps, one frame fades into the next, or their different glows would meet in a line.
        planes = np.stack([separable(plane, _FADE) for plane in (weight, weight**8, weight * variance)])
        planes[2] /= planes[0] + np.float32(1e-6)
        half = ((shape[0] + 1) // 2, (shape[1] + 1) // 2)
        weight, lead, variance = field_at(planes, shape, *flowed(transform @ zoom(2), half, flow))
        weight, lead = (np.clip((plane - _NEGLIGIBLE) / (1 - _NEGLIGIBLE), 0, 1) for plane in (weight, lead))
        borders = np.convolve(VARIANCES, [0.5, 0.5], "valid").astype(np.float32)
        return Focus(weight, lead, (variance > borders[:, None, None]).sum(0, np.uint8))


def excess_blur(ours: Floats, theirs: Floats) -> float:
    """The variance by which the first of two aligned planes is softer all over; negative if it is sharper."""
    both = ~np.isnan(separable(ours + theirs, gaussian_taps(6)))
    if both.sum() < 100:
        return 0.0

    def crispness(plane: Floats, variance: float) -> float:
        fine = fine_band(separable(plane, variance_taps(variance)))
        return float(
            np.log((fine[both] ** 2).sum() / ((separable(fine, gaussian_taps(2.5))[both] ** 2).sum() + 1e-12) + 1e-9)
        )

    variances = np.array([0, 0.25, 0.5, 1, 2, 4])
    sign, (soft, sharp) = (1, (ours, theirs)) if crispness(ours, 0) < crispness(theirs, 0) else (-1, (theirs, ours))
    ladder = np.array([crispness(sharp, variance) for variance in variances])
    return sign * float(np.interp(-crispness(soft, 0), np.maximum.accumulate(-ladder), variances))


def variance_for(share: Array, exponent: float | Array) -> Array:
    """Of the blur that leaves this share of the fine band's energy."""
    return _BAND * (share ** (-1 / exponent) - 1)


def fine_band(plane: Floats) -> Floats:
    smooth = separable(plane, _SMOOTHING)
    return smooth - separable(smooth, BINOMIAL)


def _in_cells(plane: Floats) -> Floats:
    return halve(halve(plane[..., None])[0][..., None])[0]


def _from_cells(cells: Shape, shape: Shape) -> Matrix:
    return zoom(shape[1] / cells[1], shape[0] / cells[0])


def _pooled(energy: Floats, sigma: float) -> Floats:
    """With a long tail: beside a sharp edge, the glow that it casts in other frames must not pass for detail."""
    near = separable(energy, gaussian_taps(sigma))
    if min(energy.shape) < 8:
        return near
    far = _pooled(halve(energy[..., None])[0], sigma)
    return near + np.float32(_TAIL) * np.maximum(resized(far[None], (near.shape[0], near.shape[1]))[0], 0)
