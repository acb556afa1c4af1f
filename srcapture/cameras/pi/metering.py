"""Exposure, gain, white balance and focus: waits for them to settle, locks them, and checks each frame against them.

Controls take an unknown number of frames to act, so only a frame's own metadata says how it was taken. libcamera calls
the exposure "converged" as soon as its steps are small, which can be less than halfway to its target. So it counts as
settled only once the values themselves have stopped moving.
"""

from __future__ import annotations

from typing import Any

from srcapture.cameras.pi.focusing import CONTINUOUS_FOCUS, LensWatch, manual_focus
from srcapture.cameras.pi.runs import Length, Metadata, Run, SteadyRun, is_near, seconds_between

FINEST_FOCUS_STEP = 0.05  # dioptres; the metadata could not tell a finer one from none
_FRAMES_TO_ACT = 15  # for a control to reach the sensor
_IDLE, _SEARCHING = 0, 1  # of AeState; it is idle while both the time and the gain are fixed
# For each control: the share of its value, and the amount, by which a frame may differ. Sensors round them.
_TOLERANCES = {
    "ExposureTime": (0.05, 40),
    "AnalogueGain": (0.05, 0),
    "ColourGains": (0.02, 0),
    "LensPosition": (0, 0.03),
}
# An exposure that moves by under 10% in five steps is within 2% of where it stops. The margin is for a hand-held view.
_SETTLED = {"TotalExposure": (0.1, 0), "ColourGains": (0.02, 0)}
# The exposure is rounded down to lines, and reported rounded down to microseconds. Written back, it would lose a line.
_LOST_IN_ROUNDING = 2
_REUSE_SECONDS = 2  # for which what was metered before one burst also serves the next, if that follows at once
_USUAL_WAIT: Length = (30, 4)  # a scene that keeps changing is then taken as it is
_LONG_WAIT: Length = (180, 10)  # for what is known to take long: a focus scan, or the way to a new target


class Meter:
    """It sees every frame, also between bursts, so that a burst can lock at once."""

    def __init__(self, available: dict[str, Any], fixed: dict[str, Any], period: int | None = None) -> None:
        """With a `period`, in microseconds, the frames always come at that rate."""
        self._available, self._fixed, self._period = available, fixed, period
        self._names = [name for name in _TOLERANCES if name in available]
        self._calm, self._lens, self._wait = SteadyRun(_SETTLED), LensWatch(), Run()
        self._metered: Metadata = {}  # the last frame that the automatic exposure was in charge of
        self._stale = 0  # how many more frames may be from before the last change
        self._has_new_target = self._is_patient = self._holds_lens = False
        self.is_settled = False  # whether the last frame shows the automatic exposure at its target
        self.digital_gain = 1.0  # what the camera added in dim light while it still metered; the lock takes it away
        self.locked: dict[str, Any] | None = None
        self.unsettled: list[str] = []  # of "exposure" and "focus": what was locked though it still changed

    def automatic(self) -> dict[str, Any]:
        """Return the controls that leave to the camera all that the user has not fixed."""
        controls = {"ExposureTime": 0, "AnalogueGain": 0.0, "ColourGains": (0.0, 0.0), "AfMode": CONTINUOUS_FOCUS}
        controls |= self._fixed | (manual_focus(self._fixed["LensPosition"]) if "LensPosition" in self._fixed else {})
        controls["FrameDurationLimits"] = self._available.get("FrameDurationLimits", ())[:2]
        if self._period:
            controls["FrameDurationLimits"] = (self._period, self._period)
        return self._advertised(controls)

    def fix(self, fixed: dict[str, Any]) -> None:
        is_changed = any(fixed.get(name) != self._fixed.get(name) for name in ("ExposureTime", "AnalogueGain"))
        self._fixed = fixed
        if is_changed:
            self.retarget()

    def retarget(self) -> None:
        """Forget what was metered, because a control has changed what the automatic exposure aims at."""
        if self._meters_exposure:
            self._stale, self._has_new_target, self.is_settled = _FRAMES_TO_ACT, True, False
            self._calm.clear()

    def watch(self, frame: Metadata) -> None:
        self._lens.watch(frame)
        self._stale = max(self._stale - 1, 0)
        shows_a_lock = self._meters_exposure and frame.get("AeState") == _IDLE
        if not shows_a_lock:
            self._metered = frame
            total = frame.get("ExposureTime", 1) * frame.get("AnalogueGain", 1) * frame.get("DigitalGain", 1)
            self._calm.add(frame | {"TotalExposure": total})
        if self._stale or seconds_between(self._metered or frame, frame) > _REUSE_SECONDS:
            self._calm.clear()
        self.is_settled = not shows_a_lock and self._is_exposed(frame)
        self._has_new_target &= not self.is_settled

    def lock(self, frame: Metadata) -> dict[str, Any] | None:
        """Return the controls that lock the settings at the frame last watched, or None while they still settle."""
        self._wait.add(frame)
        self._is_patient |= self._has_new_target or self._lens.is_scanning
        is_focusing = "LensPosition" in frame.keys() - self._fixed and not self._lens.is_focused
        busy = {"exposure": not self._is_exposed(frame), "focus": is_focusing}
        self.unsettled = [name for name, is_busy in busy.items() if is_busy and self._names]
        if self.unsettled and not self._wait.has_lasted(_LONG_WAIT if self._is_patient else _USUAL_WAIT):
            return None
        metered = (self._metered or frame) | {name: frame[name] for name in frame.keys() & {"LensPosition"}}
        self.locked = {name: metered[name] for name in self._names if name in metered} | self._fixed
        self.digital_gain = metered.get("DigitalGain", 1.0) if self._meters_exposure else 1.0
        controls = {name: value for name, value in self.locked.items() if name != "LensPosition"}
        if "ExposureTime" in self.locked.keys() - self._fixed:
            controls["ExposureTime"] += _LOST_IN_ROUNDING
        if "FrameDurationLimits" in self._available and "ExposureTime" in self.locked:
            # As fast as the exposure allows, and even, so that a longer interval is a lost frame.
            duration = max(self._available["FrameDurationLimits"][0], int(self.locked["ExposureTime"] * 1.02) + 1000)
            controls["FrameDurationLimits"] = (self._period or duration,) * 2
        return self._advertised(controls)

    def hold_lens(self) -> dict[str, Any]:
        """Return the controls that take a locked lens from the autofocus, at the first sign that this moves it."""
        if not self.locked or "LensPosition" not in self.locked or self._holds_lens or self._lens.is_left_alone:
            return {}
        return self.refocus(self.locked["LensPosition"])

    def refocus(self, position: float) -> dict[str, Any]:
        assert self.locked is not None
        self.locked["LensPosition"], self._holds_lens = position, True
        return self._advertised(manual_focus(position))

    def unlock(self) -> dict[str, Any]:
        self.locked, self._is_patient, self._holds_lens = None, False, False
        self._wait.clear()
        return self.automatic()

    def off_lock(self, frame: Metadata) -> str | None:
        """Name a control by which this frame, the one last watched, may not be used."""
        assert self.locked is not None
        for name, value in self.locked.items():
            if not is_near(frame.get(name), value, _TOLERANCES[name]):
                return name
        return "LensPosition" if "LensPosition" in self.locked and not self._lens.is_still else None

    @property
    def _meters_exposure(self) -> bool:
        return not {"ExposureTime", "AnalogueGain"} <= self._fixed.keys()

    def _is_exposed(self, frame: Metadata) -> bool:
        """Whether the exposure has settled. "Searching" can be trusted, and shows before the values begin to move."""
        return self._calm.is_long and frame.get("AeState") != _SEARCHING and frame.get("AeLocked") is not False

    def _advertised(self, controls: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in controls.items() if name in self._available}
