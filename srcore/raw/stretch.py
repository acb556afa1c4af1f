"""Recodes frames that use a sliver of their 16 bits, such as a thermal or an astronomical camera's.

Over so short a span any tone curve is straight, so the counts are taken for light:

    code = sRGB(low + (high - low) * (count - darkest) / (brightest - darkest))

The rest of the core then sees the same frames whatever their contrast and offset were, and its floors, which are shares
of the range, fall far below one count. Blur commutes with the straight line, so the imaging model still holds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats
from srcore.compute.resources import retained
from srcore.compute.threads import parallel
from srcore.model.srgb import to_code
from srcore.model.tone import decode
from srcore.tuning import raw as tuning

_TOP = 65535


@dataclass(frozen=True)
class Stretch:
    """light = gain * value + offset, where a frame's values run from 0 to 1."""

    gain: float
    offset: float

    @classmethod
    def of(cls, frames: Sequence[Frame]) -> Stretch | None:
        """None unless all the frames together span little."""
        darkest, brightest = _TOP, 0
        for frame in frames:
            if frame.pixels.dtype != np.uint16 or frame.quantisation is not None or frame.stream:
                return None
            darkest, brightest = min(darkest, int(frame.pixels.min())), max(brightest, int(frame.pixels.max()))
            if brightest - darkest > tuning.FAINT_SPAN * _TOP:
                return None
        low, high = tuning.STRETCHED_LIGHT
        gain = (high - low) * _TOP / max(brightest - darkest, tuning.LEAST_SPAN)
        return cls(gain, low - gain * darkest / _TOP)

    def coded(self, frames: Sequence[Frame]) -> list[Frame]:
        table = np.rint(_TOP * np.clip(to_code(self.gain * np.linspace(0, 1, _TOP + 1) + self.offset), 0, 1))
        table = table.astype(np.uint16)

        def recoded(frame: Frame) -> Frame:
            codes = table.take(frame.pixels)
            codes.flags.writeable = False
            return replace(frame, pixels=retained(codes), noise=self._coded_noise(frame.noise))

        return parallel(recoded, frames)

    def restore(self, image: Floats, columns: slice) -> None:
        """In place, back to the frames' own values."""
        light = decode(np.ascontiguousarray(image[:, columns]))
        image[:, columns] = np.clip((light - np.float32(self.offset)) / np.float32(self.gain), 0, 1)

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
