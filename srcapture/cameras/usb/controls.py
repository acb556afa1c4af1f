"""Holds a webcam's exposure, gain, white balance and focus still for a burst."""

from __future__ import annotations

import errno
from contextlib import suppress

import videodev2 as v4l2

from srcapture.cameras.camera import CameraError, Lens
from srcapture.cameras.controls import Controls, Ranges
from srcapture.cameras.mains import MAINS
from srcapture.cameras.settings import Settings
from srcapture.cameras.usb.listing import controls_of, text_of
from srcapture.cameras.usb.node import Node
from srcore.errors import InputError

_EXPOSURE, _GAIN, _FOCUS = v4l2.V4L2_CID_EXPOSURE_ABSOLUTE, v4l2.V4L2_CID_GAIN, v4l2.V4L2_CID_FOCUS_ABSOLUTE
# Each value, with the switch of its automation and the switch's setting for manual.
_SWITCHES = {
    _EXPOSURE: (v4l2.V4L2_CID_EXPOSURE_AUTO, 1),
    _GAIN: (v4l2.V4L2_CID_AUTOGAIN, 0),
    _FOCUS: (v4l2.V4L2_CID_FOCUS_AUTO, 0),
    v4l2.V4L2_CID_WHITE_BALANCE_TEMPERATURE: (v4l2.V4L2_CID_AUTO_WHITE_BALANCE, 0),
}
_VARIABLE_RATE = v4l2.V4L2_CID_EXPOSURE_AUTO_PRIORITY
_MAINS = v4l2.V4L2_CID_POWER_LINE_FREQUENCY
# With the user's units in one step.
_SETTINGS = {"exposure": (_EXPOSURE, 100), "gain": (_GAIN, 1), "focus": (_FOCUS, 1)}


class V4l2Controls:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._available = node, controls_of(node)
        self._fixed: dict[int, int] = {}
        self._at_first: dict[int, int] = {}
        self._before: dict[int, int] = {}
        self._locked: dict[int, int] = {}
        if (mains := settings.choice("mains", MAINS)) and _MAINS not in self._available:
            raise InputError("This camera cannot set its mains.")
        self._flicker = {_MAINS: ("off", "50", "60").index(mains)} if mains else {}

    @property
    def ranges(self) -> Ranges:
        found = {key: (self._available.get(control), unit) for key, (control, unit) in _SETTINGS.items()}
        return {key: (span.minimum * unit, span.maximum * unit) for key, (span, unit) in found.items() if span}

    def fix(self, controls: Controls) -> None:
        """They hold from now on, so that no burst waits for them. All else is as it was at first."""
        self.restore()
        self._fixed = {_SETTINGS[key][0]: round(value / _SETTINGS[key][1]) for key, value in controls.given.items()}
        manual = {
            switch: value for switch, value in map(_SWITCHES.__getitem__, self._fixed) if switch in self._available
        }
        self._at_first = {control: self._read(control) for control in manual | self._fixed | self._flicker}
        self._insist(manual | self._fixed | self._flicker)

    @property
    def is_locked(self) -> bool:
        return bool(self._before)

    @property
    def exposure(self) -> float:
        """The seconds that were fixed or last metered, or 0 if the camera does not tell."""
        return self._read(_EXPOSURE) / 10_000 if _EXPOSURE in self._available else 0

    def lock(self) -> bool:
        """Whether that changed a value, as switching its automation off may. It can be set only after that."""
        if self.is_locked:
            return False
        # A value without a switch of its own is left alone. A webcam's gain follows its automatic exposure, and the
        # driver's copy of it does not.
        switched = {control: switch for control, switch in _SWITCHES.items() if switch[0] in self._available}
        metered = {control: self._read(control) for control in switched if control in self._available} | self._fixed
        manual = dict(switched.values())
        self._before = {control: self._read(control) for control in manual} | metered
        self._insist(manual | self._fixed)
        self._hold_rate()
        moved = any(self._read(control) != value for control, value in metered.items())
        for control, value in metered.items():
            self._write(control, value)
        watched = [*manual, *metered, *({_EXPOSURE, _FOCUS} & self._available.keys())]
        self._locked = {control: self._read(control) for control in watched}
        return moved

    def _hold_rate(self) -> None:
        """If the camera lets it be held. A burst needs no even rate."""
        if _VARIABLE_RATE in self._available:
            with suppress(OSError):
                self._before[_VARIABLE_RATE] = self._read(_VARIABLE_RATE)
                self._write(_VARIABLE_RATE, 0)

    def refocus(self, position: float) -> None:
        limits = self._available[_FOCUS]
        step = max(limits.step, 1)
        self._before.setdefault(_FOCUS, self._read(_FOCUS))
        self._insist({_FOCUS: limits.minimum + round((position - limits.minimum) / step) * step})
        self._locked[_FOCUS] = self._read(_FOCUS)

    def verify(self) -> None:
        for control, value in self._locked.items():
            if self._read(control) != value:
                raise CameraError(
                    f"The camera's {self._name(control)} changed during the burst. Is another program setting it?"
                )

    def release(self) -> None:
        """Back to automation, for the next burst's metering."""
        self._put_back(self._before)

    def restore(self) -> None:
        """Back to what they were at first, for other programs."""
        self.release()
        self._put_back(self._at_first)

    @property
    def keys(self) -> dict[str, float]:
        keys = {"exposure": self._locked[_EXPOSURE] / 10_000} if _EXPOSURE in self._locked else {}
        return keys | ({"lens_position": self._locked[_FOCUS]} if _FOCUS in self._locked else {})

    @property
    def lens(self) -> Lens | None:
        limits = self._available.get(_FOCUS)
        return Lens(limits.minimum, limits.maximum, max(limits.step, 1)) if limits else None

    def _insist(self, wanted: dict[int, int]) -> None:
        for control, value in wanted.items():
            self._write(control, value)
            if abs(self._read(control) - value) >= max(self._available[control].step, 1):
                raise CameraError(f"The camera does not let its {self._name(control)} be set to {value}.")

    def _put_back(self, values: dict[int, int]) -> None:
        with suppress(OSError):
            for control, value in reversed(values.items()):
                self._write(control, value)
        values.clear()

    def _read(self, control: int) -> int:
        return int(self._node.ask(v4l2.VIDIOC_G_CTRL, v4l2.v4l2_control(id=control)).value)

    def _write(self, control: int, value: int) -> None:
        """Webcams refuse some controls that they list. Reading back tells whether that matters."""
        try:
            self._node.ask(v4l2.VIDIOC_S_CTRL, v4l2.v4l2_control(id=control, value=value))
        except OSError as error:
            if error.errno == errno.ENODEV:
                raise

    def _name(self, control: int) -> str:
        return text_of(self._available[control].name).lower()
