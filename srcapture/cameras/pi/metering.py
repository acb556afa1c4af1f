"""Exposure, gain, white balance and focus: waits for them to settle, locks them, and checks each frame against them.

Controls take an unknown number of frames to act, so only a frame's own metadata says how it was taken.
"""

from __future__ import annotations

from typing import Any

import numpy as np

Metadata = dict[str, Any]

FINEST_FOCUS_STEP = 0.05  # dioptres; the metadata could not tell a finer one from none
MANUAL_FOCUS, CONTINUOUS_FOCUS = 0, 2
FRAMES_TO_ACT = 15  # for a control to reach the sensor, and the automation to follow it
_SCANNING, _SEARCHING = 1, 1  # of AfState and of AeState
# For each control: the share of its value, and the amount, by which a frame may differ. Sensors round them.
_TOLERANCES = {
    "ExposureTime": (0.05, 40),
    "AnalogueGain": (0.05, 0),
    "ColourGains": (0.02, 0),
    "LensPosition": (0, 0.03),
}
_CALM, _STILL = 0.4, 1.3  # shares of those, within which a run of frames stays. A lens may dither by one code
# The exposure is rounded down to lines, and reported rounded down to microseconds. Written back, it would lose a line.
_LOST_IN_ROUNDING = 2
_STEADY_FRAMES, _STEADY_SECONDS = 5, 0.2  # the lens's position is reported when it is commanded, not when it arrives
_MOST_FRAMES, _MOST_SECONDS = 30, 4  # of metering; a scene that keeps changing is taken as it is


class Meter:
    """It sees every frame, also between bursts, so that a burst can lock at once."""

    def __init__(self, available: dict[str, Any], fixed: dict[str, Any], period: int | None = None) -> None:
        """With a `period`, in microseconds, the frames always come at that rate."""
        self._available, self._fixed, self._period = available, fixed, period
        self._names = [name for name in _TOLERANCES if name in available]
        self._calm, self._lens = _Run(self._names, _CALM), _Run(["LensPosition"], _STILL)
        self._has_settled = False
        self._asked: Metadata | None = None
        self._waited = self._stale = 0  # frames; the stale ones may be from before the last change
        self._home: float | None = None  # where the lens was before a bracket, and where that left it
        self._away: float | None = None
        self.digital_gain = 1.0  # what the camera added in dim light while it still metered; the lock takes it away
        self.locked: dict[str, Any] | None = None
        self.unsettled: list[str] = []  # of "exposure" and "focus": what was locked though it still changed

    def automatic(self) -> dict[str, Any]:
        """The controls that leave to the camera all that the user has not fixed."""
        controls = {"ExposureTime": 0, "AnalogueGain": 0.0, "ColourGains": (0.0, 0.0)} | self._fixed
        controls["AfMode"] = MANUAL_FOCUS if "LensPosition" in self._fixed else CONTINUOUS_FOCUS
        controls["FrameDurationLimits"] = self._available.get("FrameDurationLimits", ())[:2]
        if self._period:
            controls["FrameDurationLimits"] = (self._period, self._period)
        return {name: value for name, value in controls.items() if name in self._available}

    def fix(self, fixed: dict[str, Any]) -> None:
        """Until the change has acted, the automation reports as settled what it found before."""
        automatic = {"ExposureTime", "AnalogueGain", "LensPosition"}.intersection(self._names) - fixed.keys()
        released = self._fixed.keys() - fixed.keys()
        self._fixed = fixed
        if released or automatic - {"LensPosition"}:
            self._stale = FRAMES_TO_ACT

    def watch(self, frame: Metadata) -> None:
        self._stale = max(self._stale - 1, 0)
        self._calm.add(frame)
        self._lens.add(frame)
        self._has_settled |= self._calm.is_long

    def lock(self, frame: Metadata, *, is_steering: bool = False) -> dict[str, Any] | None:
        """The controls that lock this frame's settings, or None while they are still settling."""
        self._asked, self._waited = self._asked or frame, self._waited + 1
        # Once it has started up, a camera that says when it is searching is taken at its word.
        steady = self._calm.is_long or (self._has_settled and ("AeState" in frame or "AeLocked" in frame))
        searching = is_steering or bool(self._stale) or is_searching(frame)
        busy = {"exposure": searching or not steady, "focus": self._is_focusing(frame)}
        overdue = self._waited >= _MOST_FRAMES and _seconds(self._asked, frame) >= _MOST_SECONDS
        if self._names and not overdue and any(busy.values()):
            return None
        unsettled = {"exposure": searching, "focus": busy["focus"]}
        self.unsettled = [name for name, is_so in unsettled.items() if is_so and self._names]
        self.locked = {name: frame[name] for name in self._names if name in frame} | self._fixed
        self._home = None
        self.digital_gain = frame.get("DigitalGain", 1.0)
        controls = self.locked | {"AfMode": MANUAL_FOCUS}
        if "ExposureTime" in self.locked.keys() - self._fixed:
            controls["ExposureTime"] += _LOST_IN_ROUNDING
        if "FrameDurationLimits" in self._available and "ExposureTime" in self.locked:
            # As fast as the exposure allows, and even, so that a longer interval is a lost frame.
            duration = max(self._available["FrameDurationLimits"][0], int(self.locked["ExposureTime"] * 1.02) + 1000)
            controls["FrameDurationLimits"] = (self._period or duration,) * 2
        return {name: value for name, value in controls.items() if name in self._available}

    def _is_focusing(self, frame: Metadata) -> bool:
        """The autofocus calls a lens focused that is still on its way, so it must also have stood for a while."""
        if "LensPosition" not in frame.keys() - self._fixed:
            return False
        is_away = self._home not in (None, self._away) and _near("LensPosition", frame["LensPosition"], self._away)
        return frame.get("AfState") == _SCANNING or is_away or not self._lens.is_long

    def refocus(self, position: float) -> dict[str, Any]:
        assert self.locked is not None
        self._home = self.locked.get("LensPosition") if self._home is None else self._home
        self.locked["LensPosition"] = self._away = position
        return {"LensPosition": position}

    def unlock(self) -> dict[str, Any]:
        self.locked, self._asked, self._waited = None, None, 0
        return self.automatic()

    def off_lock(self, frame: Metadata) -> str | None:
        """Names a control by which this frame, the one last watched, may not be used."""
        assert self.locked is not None
        wrong = next((name for name, value in self.locked.items() if not _near(name, frame.get(name), value)), None)
        return wrong or ("LensPosition" if "LensPosition" in self.locked and not self._lens.is_long else None)


class _Run:
    """The latest frames that agree in some controls."""

    def __init__(self, names: list[str], strictness: float) -> None:
        self._names, self._strictness, self._length, self.is_long = names, strictness, 0, False
        self._first: Metadata | None = None

    def add(self, frame: Metadata) -> None:
        first = self._first
        if not (first and all(_near(name, frame.get(name), first.get(name), self._strictness) for name in self._names)):
            self._first, self._length = frame, 0
        self._length += 1
        self.is_long = self._length >= _STEADY_FRAMES and _seconds(self._first or frame, frame) >= _STEADY_SECONDS


def is_searching(frame: Metadata) -> bool:
    """Whether the automatic exposure says so."""
    return frame.get("AeState") == _SEARCHING or frame.get("AeLocked") is False


def _near(name: str, seen: Any, wanted: Any, strictness: float = 1.0) -> bool:
    if seen is None or wanted is None:
        return seen is wanted
    share, amount = _TOLERANCES[name]
    return bool(np.allclose(seen, wanted, rtol=share * strictness, atol=amount * strictness))


def _seconds(earlier: Metadata, later: Metadata) -> float:
    return (later["SensorTimestamp"] - earlier["SensorTimestamp"]) / 1e9
