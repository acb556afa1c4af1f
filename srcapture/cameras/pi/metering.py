"""Exposure, gain, white balance and focus: waits for them to settle, locks them, and checks each frame against them.

Controls take an unknown number of frames to act, so only a frame's own metadata says how it was taken.
"""

from __future__ import annotations

from typing import Any

import numpy as np

Metadata = dict[str, Any]

MANUAL_FOCUS, CONTINUOUS_FOCUS = 0, 2
_SCANNING, _SEARCHING = 1, 1  # of AfState and of AeState
# For each control: the share of its value, and the amount, by which a frame may differ. Sensors round them.
_TOLERANCES = {
    "ExposureTime": (0.05, 40),
    "AnalogueGain": (0.05, 0),
    "ColourGains": (0.02, 0),
    "LensPosition": (0, 0.03),
}
_STEADY_FRAMES, _STEADY_SECONDS = 5, 0.2  # the lens's position is reported when it is commanded, not when it arrives
_MOST_FRAMES, _MOST_SECONDS = 30, 4  # of metering; a scene that keeps changing is taken as it is


class Meter:
    def __init__(self, available: dict[str, Any], fixed: dict[str, Any]) -> None:
        self._available, self._fixed = available, fixed
        self._names = [name for name in _TOLERANCES if name in available]
        self._steady: list[Metadata] = []
        self._first: Metadata | None = None
        self._seen = 0
        self.digital_gain = 1.0  # what the camera added in dim light while it still metered; the lock takes it away
        self.locked: dict[str, Any] | None = None

    def automatic(self) -> dict[str, Any]:
        """The controls that leave to the camera all that the user has not fixed."""
        controls = {"ExposureTime": 0, "AnalogueGain": 0.0, "ColourGains": (0.0, 0.0)} | self._fixed
        controls["AfMode"] = MANUAL_FOCUS if "LensPosition" in self._fixed else CONTINUOUS_FOCUS
        controls["FrameDurationLimits"] = self._available.get("FrameDurationLimits", ())[:2]
        return {name: value for name, value in controls.items() if name in self._available}

    def watch(self, frame: Metadata) -> dict[str, Any] | None:
        """Takes the frames before the lock. Once they have settled, it gives the controls that lock them."""
        self._first, self._seen = self._first or frame, self._seen + 1
        steady = self._is_steady(frame)
        busy = frame.get("AfState") == _SCANNING or frame.get("AeState") == _SEARCHING
        overdue = self._seen >= _MOST_FRAMES and _seconds(self._first, frame) >= _MOST_SECONDS
        if self._names and not overdue and (busy or not steady):
            return None
        self.locked = {name: frame[name] for name in self._names if name in frame} | self._fixed
        self.digital_gain = frame.get("DigitalGain", 1.0)
        controls = self.locked | {"AfMode": MANUAL_FOCUS}
        if "FrameDurationLimits" in self._available and "ExposureTime" in self.locked:
            # As fast as the exposure allows, and even, so that a longer interval is a lost frame.
            duration = max(self._available["FrameDurationLimits"][0], int(self.locked["ExposureTime"] * 1.02) + 1000)
            controls["FrameDurationLimits"] = (duration, duration)
        return {name: value for name, value in controls.items() if name in self._available}

    def off_lock(self, frame: Metadata) -> str | None:
        """Takes the frames after the lock, and names a control by which this one may not be used."""
        assert self.locked is not None
        steady = self._is_steady(frame)
        wrong = next((name for name, value in self.locked.items() if not _near(name, frame.get(name), value)), None)
        return wrong or ("LensPosition" if "LensPosition" in self.locked and not steady else None)

    def _is_steady(self, frame: Metadata) -> bool:
        names = self._names if self.locked is None else {"LensPosition"} & self.locked.keys()
        if self._steady and not all(_near(n, frame.get(n), self._steady[0].get(n), 0.4) for n in names):
            self._steady = []
        self._steady.append(frame)
        return len(self._steady) >= _STEADY_FRAMES and _seconds(self._steady[0], frame) >= _STEADY_SECONDS


def _near(name: str, seen: Any, wanted: Any, strictness: float = 1.0) -> bool:
    if seen is None or wanted is None:
        return seen is wanted
    share, amount = _TOLERANCES[name]
    return bool(np.allclose(seen, wanted, rtol=share * strictness, atol=amount * strictness))


def _seconds(earlier: Metadata, later: Metadata) -> float:
    return (later["SensorTimestamp"] - earlier["SensorTimestamp"]) / 1e9
