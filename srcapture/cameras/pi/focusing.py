"""Keeps a Pi camera's lens still for a burst, if possible without stopping the autofocus.

libcamera restarts the autofocus whenever it is switched back on, also from a pause. Without phase data, it then scans
for up to 120 steps, and afterwards leaves the lens alone until the scene changes. With phase data, it nudges the lens
all the time, and a restart costs only a few frames. So the lens is taken from the autofocus only when that moves it.
"""

from __future__ import annotations

from typing import Any

from srcapture.cameras.pi.runs import Metadata, SteadyRun

MANUAL_FOCUS, CONTINUOUS_FOCUS = 0, 2  # of AfMode
_IDLE, _SCANNING = 0, 1  # of AfState; it is idle only in the manual mode


class LensWatch:
    def __init__(self) -> None:
        self._still = SteadyRun({"LensPosition": (0, 0.04)})  # dioptres; it may dither by one code
        self._untouched = SteadyRun({"LensPosition": (0, 0)})
        self._state: int | None = None

    def watch(self, frame: Metadata) -> None:
        self._still.add(frame)
        self._untouched.add(frame)
        self._state = frame.get("AfState")

    @property
    def is_still(self) -> bool:
        return self._still.is_long

    @property
    def is_scanning(self) -> bool:
        return self._state == _SCANNING

    @property
    def is_focused(self) -> bool:
        """Whether the autofocus is done. Its own state says "focused" even while the lens still travels."""
        return self.is_still and self._state not in (_IDLE, _SCANNING)

    @property
    def is_left_alone(self) -> bool:
        """Whether the autofocus runs, and has not moved the lens at all of late."""
        return self.is_focused and self._untouched.is_long


def manual_focus(position: float) -> dict[str, Any]:
    return {"AfMode": MANUAL_FOCUS, "LensPosition": position}
