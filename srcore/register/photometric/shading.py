"""A smooth difference in light between two aligned pictures: shadows, haze, uneven flicker or another lens's shading.

    wanted = seen + gain (seen - pivot) + offset

The gain and the offsets are fields. Under the sRGB curve, a change of light scales the codes about a point just below
black; linear counts scale about their own black, and haze about white. The offsets take up the colour of the light.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from srcore.compute.arrays import Array, Floats, median
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.field import add_field, field_at
from srcore.model.geometry import Shape
from srcore.model.srgb import GAMMA, OFFSET
from srcore.model.view import luma_and_colour
from srcore.register.photometric.exposure import Exposure, irls_weight, median_gain
from srcore.tuning import photometric as tuning


@dataclass(frozen=True)
class Shading:
    """Fields over a frame, whose codes after `exposure` become (1 + gain) codes + offsets."""

    exposure: Exposure
    gain: Floats  # one plane
    offsets: Floats  # by channel

    def applied(self, channels: Floats, shape: Shape, top: int = 0) -> Floats:
        """To some rows, from `top`, of a picture of this shape."""
        add_field(self.gain[0], shape, gain := np.ones(channels.shape[1:], np.float32), (top, 0))
        out = self.exposure.applied(channels) * gain
        for offset, plane in zip(self.offsets, out, strict=True):
            add_field(offset, shape, plane, (top, 0))
        return out

    def of_planes(self) -> Floats:
        """As a `View` holds it."""
        return np.concatenate([self.gain, luma_and_colour(self.offsets.transpose(1, 2, 0))])


def smooth_part(residual: Floats, weight: Floats) -> Floats:
    """One plane of a field, by normalised convolution: G * (weight residual) / G * weight, on a coarse lattice."""
    step = -(-max(residual.shape) // tuning.SHADING_CELLS)
    cuts = [np.linspace(0, n, -(-n // step), endpoint=False).astype(int) for n in residual.shape]
    taps = gaussian_taps(2 * tuning.SHADING_SIGMA)
    total, count = (
        separable(np.add.reduceat(np.add.reduceat(plane, cuts[0], 0), cuts[1], 1), taps)
        for plane in (residual * weight, weight)
    )
    return total / (count + np.float32(1e-6))


class _ShadingFit(NamedTuple):
    error: float
    exposure: Exposure
    pivot: float
    gain: Floats
    weight: Floats


class _Lattice:
    """Fits fields to values at some points of a picture."""

    def __init__(self, points: Array, shape: Shape) -> None:
        side = max(max(shape) / tuning.SHADING_CELLS, tuning.MIN_SHADING_CELL)
        self._picture, self.shape = shape, (max(round(shape[0] / side), 1), max(round(shape[1] / side), 1))
        self._y, self._x = np.divmod(points, shape[1])
        rows, columns = (
            (2 * at + 1) * m // (2 * n) for at, m, n in zip((self._y, self._x), self.shape, shape, strict=True)
        )
        self._cells = rows * self.shape[1] + columns

    def fit(self, residual: Array, weight: Array, basis: Array | float = 1.0) -> Floats:
        """The plane f that minimises the sum of weight (residual - f basis)^2 in a Gaussian window."""
        total, count = (
            separable(
                np.bincount(self._cells, weight * basis * values, self.shape[0] * self.shape[1])
                .astype(np.float32)
                .reshape(self.shape),
                gaussian_taps(tuning.SHADING_SIGMA),
            )
            for values in (residual, basis)
        )
        return total / (count + np.float32(tuning.SHADING_DAMPING * count.mean() + 1e-20))

    def read(self, field: Floats) -> Floats:
        return field_at(field, self._picture, self._x, self._y)


def find_shading(seen: Floats, wanted: Floats, exposure: Exposure, points: Array, shape: Shape) -> Shading | None:
    """From channels x points codes, and the points' flat indices. None unless a field explains much of the residual."""
    lattice, white = _Lattice(points, shape), exposure.levels(np.ones(1))
    contrast, wanted = float(wanted.std()), np.minimum(wanted, white)
    target = wanted.mean(0)

    def exposed(how: Exposure) -> Floats:
        return np.minimum(how.applied(seen[:, None])[:, 0], 1)

    residual = target - exposed(exposure).mean(0)
    if (before := median(np.abs(residual))) < tuning.MIN_SHADING * contrast:
        return None
    weight = irls_weight(residual, before, contrast)
    left = residual - lattice.read(lattice.fit(residual, weight)[None])[0]
    if not median(np.abs(left)) < tuning.SHADING_RESIDUAL_RATIO * before:
        return None

    def fitted(how: Exposure, ours: Floats, pivot: float) -> _ShadingFit:
        level, gain, trusted = ours.mean(0), np.zeros((1, *lattice.shape), np.float32), weight
        error = target - level
        for _ in range(tuning.SHADING_ITERATIONS):
            gain = np.clip(gain + lattice.fit(error, trusted, level - pivot), -1, 1)
            factor = lattice.read(gain)[0]
            error = target - level - factor * (level - pivot)
            trusted = irls_weight(error, median(np.abs(error)), contrast)
        # Less contrast has less noise too, which must not speak for it.
        amplified = np.sqrt(1 + np.median(how.gain) ** (2 / GAMMA))
        return _ShadingFit(float(np.abs(error).mean() / amplified), how, pivot, gain, trusted)

    # On a faint scene the shadows flatten the fit of gain and offset, so a plain gain is tried too.
    fits = []
    for how in (exposure, median_gain(seen, wanted)):
        ours = exposed(how)
        darkest, span = float(ours.min()), float(np.ptp(ours))
        fits += [fitted(how, ours, pivot) for pivot in (-OFFSET, darkest - tuning.PIVOT_MARGIN * span, darkest + span)]
    _, exposure, pivot, gain, weight = min(fits, key=lambda fit: fit.error)
    ours = exposed(exposure)
    left = wanted - ours - lattice.read(gain) * (ours - np.float32(pivot))
    offsets = np.zeros((len(left), *lattice.shape), np.float32)
    weight = np.sqrt(weight)  # what is a little off may still count in the picture, so the offsets must heed it
    for _ in range(tuning.SHADING_ITERATIONS):
        offsets += [lattice.fit(channel, weight) for channel in left - lattice.read(offsets)]
    return Shading(exposure, gain, offsets - np.float32(pivot) * gain)
