"""Brings a frame to the reference's exposure and colour balance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, median
from srcore.model.srgb import to_code, to_linear
from srcore.model.tone import decode, encode

_OFFSET_DAMPING = 1e-3  # in a flat scene gain and offset look alike, and gain is the likelier
_AREAS = 5  # on a side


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


def match_exposure(seen: Floats, wanted: Floats) -> Exposure:
    """Fit robustly to the codes that the frame and the reference show at the same points: channels x points."""
    light = decode(seen)
    usable = (np.maximum(seen, wanted) < 0.94).astype(np.float32)
    usable[usable.mean(1) < 0.02] = 1
    ratio = (decode(wanted) + 1e-3) / (light + 1e-3)
    gain = np.array([median(row[kept > 0]) for row, kept in zip(ratio, usable, strict=True)])
    offset = np.zeros(len(seen))
    for _ in range(3):
        lit = light * gain[:, None].astype(np.float32)
        code = encode(lit, by_light := np.empty_like(lit))
        error, slope = wanted - code - offset[:, None].astype(np.float32), by_light * lit
        spread = np.array([[4 * median(row) + 1e-3] for row in np.abs(error[:, ::3])], np.float32)
        weight = usable / (1 + (error / spread) ** 2) ** 2
        weight /= weight.sum(1, keepdims=True)
        mean_slope, mean_error = (weight * slope).sum(1), (weight * error).sum(1)
        hessian = (weight * slope * slope).sum(1) + 1e-9 - mean_slope**2 / (1 + _OFFSET_DAMPING)
        pull = (mean_error - _OFFSET_DAMPING * offset) / (1 + _OFFSET_DAMPING)
        step = np.clip(((weight * slope * error).sum(1) - mean_slope * pull) / hessian, -0.5, 0.5)
        gain, offset = gain * np.exp(step), offset + pull - mean_slope * step / (1 + _OFFSET_DAMPING)
    return Exposure(gain, offset)


def match_light(seen: Floats, wanted: Floats) -> Exposure:
    """From aligned channels that may differ in focus, which keeps only the light of large areas. Below 0 is unknown."""
    cuts = [np.linspace(0, n, min(n, _AREAS), endpoint=False).astype(int) for n in seen.shape[1:]]
    ours, theirs = (
        np.add.reduceat(np.add.reduceat(decode(planes) * (wanted >= 0), cuts[0], 1), cuts[1], 2)
        for planes in (seen, wanted)
    )
    gain = [np.median(b[a > 0] / a[a > 0]) if (a > 0).any() else 1 for a, b in zip(ours, theirs, strict=True)]
    return Exposure(np.clip(gain, 0.01, 100), np.zeros(len(seen)))
