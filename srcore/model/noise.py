"""A frame's noise."""

from __future__ import annotations

from dataclasses import dataclass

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

    @classmethod
    def at_least_rounding(cls, luma: float, colour: float) -> Noise:
        least = tuning.LEAST_NOISE / 255
        return cls(max(float(luma), least), max(float(colour), least))
