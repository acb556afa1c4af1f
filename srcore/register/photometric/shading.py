"""A smooth difference in light between two aligned pictures: shadows, haze, uneven flicker or another lens's shading.

    wanted = seen + gain (seen - pivot) + offset

The gain and the offsets are fields. Under the sRGB curve, a change of light scales the codes about a point just below
black; linear counts scale about their own black, and haze about white. The offsets take up the colour of the light.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, median
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.field import add_field, field_at
from srcore.model.geometry import Shape
from srcore.model.srgb import OFFSET
from srcore.model.view import luma_and_colour
from srcore.register.photometric.exposure import Exposure, irls_weight, median_gain, unclipped
from srcore.register.photometric.survey import Survey, improvement
from srcore.tuning import photometric as tuning


@dataclass(frozen=True)
class Shading:
    """Fields over a frame, by which its codes at the reference's exposure become (1 + gain) codes + offsets."""

    gain: Floats  # one plane
    offsets: Floats  # by channel

    def applied(self, channels: Floats, shape: Shape, top: int = 0) -> Floats:
        """Change in place, and return, some rows from `top` on of a picture of this shape."""
        add_field(self.gain[0], shape, gain := np.ones(channels.shape[1:], np.float32), (top, 0))
        channels *= gain
        for offset, plane in zip(self.offsets, channels, strict=True):
            add_field(offset, shape, plane, (top, 0))
        return channels

    def at(self, codes: Floats, shape: Shape, x: Array, y: Array) -> Floats:
        """Return what the channels' codes become at these points of a picture of this shape."""
        return codes * (1 + field_at(self.gain, shape, x, y)) + field_at(self.offsets, shape, x, y)

    def of_planes(self) -> Floats:
        """Return it as a `View` holds it."""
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


class Lattice:
    """Fits smooth fields to values at a survey's points."""

    def __init__(self, survey: Survey) -> None:
        (height, width), self._survey = survey.shape, survey
        side = max(max(height, width) / tuning.SHADING_CELLS, tuning.MIN_SHADING_CELL)
        self.shape = rows, columns = max(round(height / side), 1), max(round(width / side), 1)
        row, column = ((survey.y + 0.5) * (rows / height), (survey.x + 0.5) * (columns / width))
        self._cells = row.astype(np.intp) * columns + column.astype(np.intp)

    def fit(self, residual: Array, weight: Array, basis: Array | float = 1.0) -> Floats:
        """Return the plane f that minimises the sum of weight (residual - f basis)² in a Gaussian window."""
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
        return field_at(field, self._survey.shape, self._survey.x, self._survey.y)


def find_shading(survey: Survey, exposure: Exposure) -> tuple[Exposure, Shading] | None:
    """Return a shading and the exposure that it follows, or None unless a field clearly predicts held-out points."""
    lattice, held_out, seen = Lattice(survey), survey.held_out, survey.seen[:, 0]
    wanted = np.minimum(survey.wanted[:, 0], exposure.white[:, 0])
    contrast, target = float(wanted.std()), wanted.mean(0)

    def exposed(how: Exposure) -> Floats:
        return np.minimum(how.applied(seen), 1)

    residual = target - exposed(exposure).mean(0)
    usable = unclipped(seen, survey.wanted[:, 0]).all(0)
    weight = irls_weight(residual, median(np.abs(residual)), contrast) * usable
    left = residual - lattice.read(lattice.fit(residual, weight * ~held_out)[None])[0]
    tested, gradients = held_out & usable, survey.gradients(exposure.applied(survey.seen))
    if improvement(residual[tested], left[tested], wanted, gradients[tested]) < 1:
        return None

    def fitted(how: Exposure, ours: Floats, pivot: float) -> tuple[float, Exposure, float, Floats, Floats]:
        level, gain, trusted = ours.mean(0), np.zeros((1, *lattice.shape), np.float32), weight
        error = target - level
        for _ in range(tuning.IRLS_ITERATIONS):
            gain = np.clip(gain + lattice.fit(error, trusted, level - pivot), -1, 1)
            error = target - level - lattice.read(gain)[0] * (level - pivot)
            trusted = irls_weight(error, median(np.abs(error)), contrast) * usable
        # Less contrast has less noise too, which must not speak for it.
        return float(np.abs(error).mean() / np.hypot(1, how.slope)), how, pivot, gain, trusted

    # On a faint scene the shadows flatten the fit of gain and offset, so a plain gain is tried too.
    fits = []
    for how in (exposure, median_gain(seen, wanted)):
        ours = exposed(how)
        fits += [fitted(how, ours, pivot) for pivot in (-OFFSET, float(ours.min()), float(ours.max()))]
    _, exposure, pivot, gain, weight = min(fits, key=lambda fit: fit[0])
    ours = exposed(exposure)
    left = wanted - ours - lattice.read(gain) * (ours - np.float32(pivot))
    offsets = np.zeros((len(left), *lattice.shape), np.float32)
    weight = np.sqrt(weight)  # what is a little off may still count in the picture, so the offsets must heed it
    for _ in range(tuning.IRLS_ITERATIONS):
        offsets += [lattice.fit(channel, weight) for channel in left - lattice.read(offsets)]
    return exposure, Shading(gain, offsets - np.float32(pivot) * gain)
