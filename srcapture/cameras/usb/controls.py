"""Holds a webcam's exposure, gain, white balance and focus still for a burst."""

from __future__ import annotations

import errno
from contextlib import suppress

import videodev2 as v4l2

from srcapture.cameras.camera import CameraError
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
SETTINGS = {"exposure": (_EXPOSURE, 100), "gain": (_GAIN, 1), "focus": (_FOCUS, 1)}  # with the user's units in one step


class Controls:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._available = node, controls_of(node)
        self._fixed: dict[int, int] = {}
        self._before: dict[int, int] = {}
        self._locked: dict[int, int] = {}
        for key, (control, unit) in SETTINGS.items():
            if settings.text(key) is None:
                continue
            if not (limits := self._available.get(control)):
                raise InputError(f"This camera cannot set its {key}.")
            self._fixed[control] = round(
                (settings.number(key, limits.minimum * unit, limits.maximum * unit) or 0) / unit
            )

    def lock(self) -> None:
        """A value can be set only once its automation is off, and switching that off may change it."""
        metered = {control: self._read(control) for control in _SWITCHES if control in self._available}
        manual = {
            switch: value for switch, value in (*_SWITCHES.values(), (_VARIABLE_RATE, 0)) if switch in self._available
        }
        wanted = manual | metered | self._fixed
        self._before = {control: self._read(control) for control in wanted}
        for control, value in wanted.items():
            self._write(control, value)
        self._locked = {control: self._read(control) for control in wanted}
        for control, value in (manual | self._fixed).items():
            if abs(self._locked[control] - value) >= max(self._available[control].step, 1):
                raise CameraError(f"The camera does not let its {self._name(control)} be set to {value}.")

    def verify(self) -> None:
        for control, value in self._locked.items():
            if self._read(control) != value:
                raise CameraError(
                    f"The camera's {self._name(control)} changed during the burst. Is another program setting it?"
                )

    def release(self) -> None:
        """Back to what they were, for the next burst's metering and for other programs."""
        with suppress(OSError):
            for control, value in reversed(self._before.items()):
                self._write(control, value)
        self._before = {}

    @property
    def keys(self) -> dict[str, float]:
        return {"exposure": self._locked[_EXPOSURE] / 10_000} if _EXPOSURE in self._locked else {}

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
