"""Brings a frame to the reference's exposure and colour balance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, median
from srcore.model.srgb import GAMMA, to_code, to_linear
from srcore.model.tone import decode, encode
from srcore.tuning import global_motion as motion_tuning
from srcore.tuning import photometric as tuning


@dataclass(frozen=True)
class Exposure:
    """By channel: a gain on the light, then an offset on the code."""

    gain: Array
    offset: Array

    @classmethod
    def unchanged(cls, channels: int) -> Exposure:
        return cls(np.ones(channels), np.zeros(channels))

    def levels(self, codes: Array) -> Floats:
        """What each of these codes becomes, by channel."""
        return (to_code(self.gain[:, None] * to_linear(codes)) + self.offset[:, None]).astype(np.float32)

    def applied(self, channels: Floats) -> Floats:
        light = decode(channels) * self.gain[:, None, None].astype(np.float32)
        return encode(light) + self.offset[:, None, None].astype(np.float32)


def irls_weight(error: Floats, median_error: Array | float, contrast: float) -> Floats:
    """Geman-McClure weights, 1 / (1 + (error / scale)^2)^2, for errors in codes. `contrast` is the scene's sigma."""
    floor = tuning.IRLS_FLOOR * contrast + 1e-6
    scale = np.asarray(tuning.IRLS_SCALE * median_error + floor, np.float32)
    return 1 / (1 + (error / scale) ** 2) ** 2


def _unclipped(seen: Floats, wanted: Floats) -> Floats:
    usable = (np.maximum(seen, wanted) < tuning.EXPOSURE_MAX_CODE).astype(np.float32)
    usable[usable.mean(1) < tuning.MIN_UNCLIPPED_SHARE] = 1
    return usable


def median_gain(seen: Floats, wanted: Floats) -> Exposure:
    """With no offset. Both are channels x points."""
    ratio = (decode(wanted) + tuning.DARK_LIGHT) / (decode(seen) + tuning.DARK_LIGHT)
    gain = [median(row[kept > 0]) for row, kept in zip(ratio, _unclipped(seen, wanted), strict=True)]
    return Exposure(np.array(gain), np.zeros(len(seen)))


def match_exposure(seen: Floats, wanted: Floats) -> Exposure:
    """Fit wanted = encode(gain decode(seen)) + offset by IRLS, with Gauss-Newton steps in log gain.

    Both are the codes at the same points, channels x points.
    """
    light = decode(seen)
    usable, gain = _unclipped(seen, wanted), median_gain(seen, wanted).gain
    offset, damping, contrast = np.zeros(len(seen)), tuning.OFFSET_DAMPING, float(wanted.std())
    for _ in range(tuning.IRLS_ITERATIONS):
        lit = light * gain[:, None].astype(np.float32)
        code = encode(lit, by_light := np.empty_like(lit))
        error = wanted - code - offset[:, None].astype(np.float32)
        jacobian = by_light * lit + error / np.float32(2 * GAMMA)  # midway, or noise would dilute the contrast
        typical = np.array([[median(row)] for row in np.abs(error[:, :: motion_tuning.MEDIAN_STRIDE])])
        weight = usable * irls_weight(error, typical, contrast)
        weight /= weight.sum(1, keepdims=True)
        mean_jacobian, mean_error = (weight * jacobian).sum(1), (weight * error).sum(1)
        hessian = (weight * jacobian * jacobian).sum(1) + 1e-9 - mean_jacobian**2 / (1 + damping)
        offset_step = (mean_error - damping * offset) / (1 + damping)
        step = np.clip(
            ((weight * jacobian * error).sum(1) - mean_jacobian * offset_step) / hessian,
            -tuning.MAX_GAIN_STEP,
            tuning.MAX_GAIN_STEP,
        )
        gain, offset = gain * np.exp(step), offset + offset_step - mean_jacobian * step / (1 + damping)
    return Exposure(gain, offset)


def match_light(seen: Floats, wanted: Floats) -> Exposure:
    """From aligned channels that may differ in focus, which keeps only the light of large areas. Below 0 is unknown."""
    cuts = [np.linspace(0, n, min(n, tuning.LIGHT_AREAS), endpoint=False).astype(int) for n in seen.shape[1:]]
    ours, theirs = (
        np.add.reduceat(np.add.reduceat(decode(planes) * (wanted >= 0), cuts[0], 1), cuts[1], 2)
        for planes in (seen, wanted)
    )
    gain = [np.median(b[a > 0] / a[a > 0]) if (a > 0).any() else 1 for a, b in zip(ours, theirs, strict=True)]
    return Exposure(np.maximum(gain, 1e-6), np.zeros(len(seen)))
