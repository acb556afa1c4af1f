"""Brings a frame to the reference's exposure and colour balance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, median
from srcore.compute.jit import leaf
from srcore.compute.lanes import RAMP, filled, greater, if_less, load, load_within, total
from srcore.model.srgb import GAMMA, OFFSET, to_code, to_linear
from srcore.model.tone import decode, encode, encoded
from srcore.tuning import photometric as tuning


@dataclass(frozen=True)
class Exposure:
    """By channel: a gain on the light, then an offset on the code."""

    gain: Array
    offset: Array

    @classmethod
    def unchanged(cls, channels: int) -> Exposure:
        return cls(np.ones(channels), np.zeros(channels))

    @property
    def slope(self) -> float:
        """The factor by which it raises the contrast of the codes, and their noise."""
        return median(self.gain) ** (1 / GAMMA)

    @property
    def white(self) -> Floats:
        """What the frame's white becomes: channels x 1 x 1."""
        return ((1 + OFFSET) * self.gain ** (1 / GAMMA) - OFFSET + self.offset).astype(np.float32)[:, None, None]

    def levels(self, codes: Array) -> Floats:
        """Return what each of these codes becomes, by channel."""
        return (to_code(self.gain[:, None] * to_linear(codes)) + self.offset[:, None]).astype(np.float32)

    def applied(self, channels: Floats) -> Floats:
        """Return the matched codes of an array whose first axis is the channel."""
        gain, offset = np.array([self.gain, self.offset], np.float32).reshape(2, -1, *[1] * (channels.ndim - 1))
        light = decode(channels)
        light *= gain
        return np.add(encode(light, out=light), offset, out=light)


def irls_scale(median_error: float, contrast: float) -> float:
    """Return the error, in codes, that has a quarter of the weight. `contrast` is the sigma of the scene's codes."""
    return tuning.IRLS_SCALE * median_error + tuning.IRLS_FLOOR * contrast + 1e-6


def irls_weight(error: Floats, median_error: float, contrast: float) -> Floats:
    """Return Geman-McClure weights, 1 / (1 + (error / scale)²)²."""
    return 1 / (1 + (error / np.float32(irls_scale(median_error, contrast))) ** 2) ** 2


def unclipped(seen: Floats, wanted: Floats) -> Array:
    """Return which of channels x points are clipped in neither, or all if too few are."""
    usable = np.maximum(seen, wanted) < tuning.UNCLIPPED_CODES[1]
    usable[usable.sum(1) < tuning.MIN_UNCLIPPED_SHARE * usable.shape[1]] = True
    return usable


def median_gain(seen: Floats, wanted: Floats) -> Exposure:
    """Return the median ratio of the light, with no offset. Both are codes at the same points, channels x points."""
    ratio = (np.maximum(decode(wanted), 0) + tuning.DARK_LIGHT) / (np.maximum(decode(seen), 0) + tuning.DARK_LIGHT)
    gain = [median(row[kept]) for row, kept in zip(ratio, unclipped(seen, wanted), strict=True)]
    return Exposure(np.array(gain), np.zeros(len(seen)))


@leaf
def _fit_exposure(light: Floats, wanted: Floats, usable: Floats, scale: float, gains: Array, offsets: Array) -> None:
    count, damping = light.shape[1], tuning.OFFSET_DAMPING
    for channel in range(len(light)):
        for _ in range(tuning.IRLS_ITERATIONS):
            weights = jacobians = errors = squares = products = filled(0.0, 8)
            for i in range(0, count, 8):
                at = channel * count + i
                lit = load_within(light, at, 8) * gains[channel]
                code, by_light = encoded(lit)
                error = load_within(wanted, at, 8) - code - offsets[channel]
                jacobian = by_light * lit + error * (0.5 / GAMMA)  # midway, or noise would dilute the contrast
                spread = error * error * (1 / (scale * scale)) + 1.0
                weight = if_less(load(RAMP, 0, 8), float(count - i), load_within(usable, at, 8), 0.0)
                weight = greater(weight / (spread * spread), 0.0)
                weights, jacobians, errors = weights + weight, jacobians + weight * jacobian, errors + weight * error
                squares, products = squares + weight * jacobian * jacobian, products + weight * jacobian * error
            share = 1 / (total(weights) + 1e-20)
            mean_jacobian = total(jacobians) * share
            hessian = total(squares) * share + 1e-7 - mean_jacobian * mean_jacobian / (1 + damping)
            offset_step = (total(errors) * share - damping * offsets[channel]) / (1 + damping)
            step = (total(products) * share - mean_jacobian * offset_step) / hessian
            step = min(max(step, -tuning.MAX_GAIN_STEP), tuning.MAX_GAIN_STEP)
            gains[channel] *= np.exp(step)
            offsets[channel] += offset_step - mean_jacobian * step / (1 + damping)


def match_exposure(seen: Floats, wanted: Floats) -> Exposure:
    """Fit wanted = encode(gain decode(seen)) + offset by IRLS, with Gauss-Newton steps in log gain.

    Both are the codes at the same points, channels x points.
    """
    found = median_gain(seen, wanted)
    scale = irls_scale(median(np.abs(wanted - found.applied(seen))), float(wanted.std()))
    usable = unclipped(seen, wanted).astype(np.float32, order="C")
    _fit_exposure(decode(seen), np.ascontiguousarray(wanted), usable, scale, found.gain, found.offset)
    return found


def match_light(seen: Floats, wanted: Floats) -> Exposure:
    """Match aligned channels that may differ in focus, which keeps only the light of large areas.

    Where `wanted` is below 0, it is unknown.
    """
    cuts = [np.linspace(0, n, min(n, tuning.LIGHT_AREAS), endpoint=False).astype(int) for n in seen.shape[1:]]
    ours, theirs = (
        np.add.reduceat(np.add.reduceat(decode(planes) * (wanted >= 0), cuts[0], 1), cuts[1], 2)
        for planes in (seen, wanted)
    )
    gain = [np.median(b[a > 0] / a[a > 0]) if (a > 0).any() else 1 for a, b in zip(ours, theirs, strict=True)]
    return Exposure(np.maximum(gain, 1e-6), np.zeros(len(seen)))
