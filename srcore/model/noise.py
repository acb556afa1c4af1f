"""A frame's noise."""

from __future__ import annotations

from dataclasses import dataclass

_ROUNDING = 0.3 / 255


@dataclass(frozen=True)
class Noise:
    """Standard deviations, in sRGB codes from 0 to 1, of luma and of a colour difference."""

    luma: float
    colour: float

    @classmethod
    def at_least_rounding(cls, luma: float, colour: float) -> Noise:
        """No model of a camera holds to better than about the rounding of eight bits."""
        return cls(max(float(luma), _ROUNDING), max(float(colour), _ROUNDING))
