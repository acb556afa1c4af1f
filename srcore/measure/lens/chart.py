"""The lens chart: black discs in rows and columns.

A disc has edges in every direction, and stays an ellipse in any perspective. Each is measured by itself, so nothing has
to be identified: any part of any chart serves, from any distance, turned or mirrored, and however far its ink spreads.
"""

from __future__ import annotations

from dataclasses import dataclass

from srcore.tuning import chart as tuning


@dataclass(frozen=True)
class ChartLayout:
    """In px of a frame that the chart fills, from its top left corner."""

    width: int
    height: int

    @property
    def columns(self) -> list[float]:
        """The x of the discs' middles."""
        return self._middles(self.width)

    @property
    def rows(self) -> list[float]:
        return self._middles(self.height)

    @property
    def radius(self) -> float:
        return tuning.DISC_RADIUS * self._pitch

    @property
    def _pitch(self) -> float:
        return max(tuning.LEAST_PITCH, max(self.width, self.height) / tuning.MOST_DISCS)

    def _middles(self, side: int) -> list[float]:
        margin = tuning.MARGIN * self._pitch
        gaps = max(int((side - 2 * margin) / self._pitch), 1)
        return [margin + (side - 2 * margin) * k / gaps for k in range(gaps + 1)]
