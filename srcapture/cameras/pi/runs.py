"""Measures runs of frames: how long some values have been steady, and how long a wait has lasted.

Each length is both a number of frames and a time. libcamera's algorithms take one step for each frame, but at most 30 a
second, so frames alone are too short a measure at high frame rates, and seconds alone at low ones.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

Metadata = dict[str, Any]
Length = tuple[int, float]  # frames and seconds
Tolerance = tuple[float, float]  # the share of a value, and the amount, by which another may differ

# Five steps take the automatic exposure over half of its way. A lens reports its position before it has arrived.
_STEADY: Length = (5, 0.2)


class Run:
    """Counts frames, and the time from the first to the last."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._first: Metadata | None = None
        self._frames, self._seconds = 0, 0.0

    def add(self, frame: Metadata) -> None:
        self._first = self._first or frame
        self._frames += 1
        self._seconds = seconds_between(self._first, frame)

    def has_lasted(self, length: Length) -> bool:
        return self._frames >= length[0] and self._seconds >= length[1]


class SteadyRun(Run):
    """A run that starts afresh whenever one of the named values leaves its tolerance."""

    def __init__(self, tolerances: Mapping[str, Tolerance]) -> None:
        super().__init__()
        self._tolerances = tolerances

    def add(self, frame: Metadata) -> None:
        first = self._first or frame
        if not all(is_near(frame.get(name), first.get(name), within) for name, within in self._tolerances.items()):
            self.clear()
        super().add(frame)

    @property
    def is_long(self) -> bool:
        return self.has_lasted(_STEADY)


def is_near(seen: Any, wanted: Any, tolerance: Tolerance) -> bool:
    if seen is None or wanted is None:
        return seen is wanted
    return bool(np.allclose(seen, wanted, rtol=tolerance[0], atol=tolerance[1]))


def seconds_between(earlier: Metadata, later: Metadata) -> float:
    return (later["SensorTimestamp"] - earlier["SensorTimestamp"]) / 1e9
