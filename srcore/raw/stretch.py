"""Recodes linear frames, and those that use a sliver of their 16 bits, such as a thermal camera's.

Over so short a span any tone curve is straight, so there too the counts are taken for light:

    code = sRGB(low + (high - low) * (count - darkest) / (brightest - darkest))

The rest of the core then sees the same frames whatever their contrast and offset were, and its floors, which are shares
of the range, fall far below one count. Blur commutes with the straight line, so the imaging model still holds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array
from srcore.compute.resources import retained
from srcore.compute.threads import parallel
from srcore.model.srgb import to_code
from srcore.tuning import raw as tuning

_TOP = 65535


@dataclass(frozen=True)
class Stretch:
    """light = gain * value + offset, where a frame's values run from 0 to 1."""

    gain: float
    offset: float

    @classmethod
    def of(cls, frames: Sequence[Frame]) -> Stretch | None:
        """None unless the frames are linear, or all together span little."""
        darkest, brightest, is_linear = 1.0, 0.0, frames[0].linear
        for frame in frames:
            if not is_linear and (frame.pixels.dtype != np.uint16 or frame.quantisation is not None or frame.stream):
                return None
            top = np.iinfo(frame.pixels.dtype).max
            darkest, brightest = min(darkest, frame.pixels.min() / top), max(brightest, frame.pixels.max() / top)
            if brightest - darkest > tuning.FAINT_SPAN and not is_linear:
                return None
        span, (low, high) = max(brightest - darkest, tuning.LEAST_SPAN / _TOP), tuning.STRETCHED_LIGHT
        if span > tuning.FAINT_SPAN:
            low, high = tuning.LINEAR_PEDESTAL, tuning.LINEAR_PEDESTAL + (1 - tuning.LINEAR_PEDESTAL) * span
        return cls(float((high - low) / span), float(low - (high - low) / span * darkest))

    def coded(self, frames: Sequence[Frame]) -> list[Frame]:
        table = np.rint(_TOP * np.clip(to_code(self.gain * np.linspace(0, 1, _TOP + 1) + self.offset), 0, 1))
        table = table.astype(np.uint16)

        def recoded(frame: Frame) -> Frame:
            codes = table.take(frame.pixels if frame.pixels.itemsize > 1 else frame.pixels * np.uint16(_TOP // 255))
            codes.flags.writeable = False
            return replace(frame, pixels=retained(codes), noise=self._coded_noise(frame.noise))

        return parallel(recoded, frames)

    def to_linear(self, channels: int) -> tuple[Array, Array]:
        """Return each channel's gain and offset back to the frames' own values."""
        return np.full(channels, 1 / self.gain), np.full(channels, -self.offset / self.gain)

    @property
    def contrast(self) -> float:
        """How many times larger a small difference has become, in the middle of the span."""
        low, high = tuning.STRETCHED_LIGHT
        return float(self.gain * np.diff(to_code(np.array([low, high])))[0] / (high - low))

    def _coded_noise(self, noise: float | Array | None) -> float | None:
        if isinstance(noise, np.ndarray):
            middle = (np.mean(tuning.STRETCHED_LIGHT) - self.offset) / self.gain
            noise = float(np.interp(middle, np.linspace(0, 1, len(noise)), noise))
        return None if noise is None else min(noise * self.contrast, 1.0)
