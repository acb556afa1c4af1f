"""A frame's noise."""

from __future__ import annotations

from dataclasses import dataclass

from srcore.tuning import model as tuning


@dataclass(frozen=True)
class Noise:
    """Standard deviations, in sRGB codes from 0 to 1, of luma and of a colour difference."""

    luma: float
    colour: float

    @classmethod
    def at_least_rounding(cls, luma: float, colour: float) -> Noise:
        least = tuning.LEAST_NOISE / 255
        return cls(max(float(luma), least), max(float(colour), least))
