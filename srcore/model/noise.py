"""A frame's noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.model.tone import LUMA, encode
from srcore.tuning import model as tuning


@dataclass(frozen=True)
class Noise:
    """Standard deviations, in sRGB codes from 0 to 1, of luma and of a colour difference.

    `luma` and `colour` average out over the frames. `fixed` is the luma's noise that all frames share at one spot of
    the scene, such as the sensor's pattern in a still burst. The mean of N frames has the variance luma² / N + fixed².
    """

    luma: float
    colour: float
    fixed: float = 0.0

    def as_independent(self, frames: int) -> Noise:
        """Return the noise with no fixed part that leaves the same variance in the mean of so many frames."""
        if not (self.fixed and self.luma):
            return self
        luma = (self.luma**2 + frames * self.fixed**2) ** 0.5
        return Noise(luma, self.colour * luma / self.luma)

    @classmethod
    def at_least_rounding(cls, luma: float, colour: float) -> Noise:
        least = tuning.LEAST_NOISE / 255
        return cls(max(float(luma), least), max(float(colour), least))


def code_precision(light: Floats) -> Floats:
    """For noise that is even in codes: what a squared error of light counts beside one of the luma's code.

    Each of three channels has more noise than their luma.
    """
    encode(light, slope := aligned(*light.shape))
    slope *= slope
    return slope * np.float32(np.dot(LUMA, LUMA)) if len(light) == 3 else slope


def shot_precision(light: Floats) -> Floats:
    """Likewise for a sensor, whose variance is proportional to the light, with its read noise as a pedestal in that."""
    level = np.float32(tuning.TYPICAL_LIGHT)
    precision = np.maximum(light, np.float32(tuning.LEAST_LIGHT))
    return np.divide(code_precision(np.array([level]))[0] * level, precision, out=precision)
