"""Steers the camera's automatic exposure between bursts, to where its own settings do not reach.

Its short profile smears least, and a burst wins the noise back. But it prefers gain to a whole period of the lamps'
flicker, and libcamera only ever rounds a time down to whole periods. So while one period fits, the normal profile runs.

libcamera meters no window. So a roi is measured here, and the whole view's exposure compensated until that is right.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from srcapture.cameras.live_frame import LiveFrame
from srcapture.cameras.mains import MAINS, local_frequency
from srcapture.cameras.pi.metering import Metadata
from srcapture.cameras.settings import SHUTTERS, Settings
from srcore.model.srgb import to_linear

_MANUAL_FLICKER, _SEARCHING = 1, 1  # of AeFlickerMode and of AeState
_FRAMES_TO_ACT = 15  # for a control to reach the sensor, and the automation to follow it
_MEAN, _HIGHLIGHTS = 0.16, 0.9  # of white: the mean that the tuning files aim at, and the most for all but 2%
_CLOSE_ENOUGH, _LONGEST_STEP, _MOST_STOPS = 1 / 3, 2.5, 6  # stops
_CELLS = 32  # of 2x2 pixels, along each side of the roi


class Steering:
    def __init__(
        self,
        device: Any,
        settings: Settings,
        fixed: dict[str, Any],
        roi_of: Callable[[Metadata, Any], LiveFrame] | None,
    ) -> None:
        """`roi_of` takes a frame and its buffer."""
        self._device, available = device, device.camera_controls
        shutter, mains = settings.choice("shutter", SHUTTERS) or "short", settings.choice("mains", MAINS)
        period = 0 if mains == "off" else round(1e6 / (2 * int(mains or local_frequency())))
        wanted = {"AeExposureMode": SHUTTERS.index(shutter)}
        wanted |= {"AeFlickerMode": _MANUAL_FLICKER, "AeFlickerPeriod": period} if period else {}
        self.controls: dict[str, float] = {name: value for name, value in wanted.items() if name in available}
        free = {"ExposureTime", "AnalogueGain"} - fixed.keys()
        may_switch = shutter == "short" and len(free) == 2 and {*free, *wanted} <= available.keys()
        self._one_period = period * available["AnalogueGain"][0] if may_switch else 0  # times the least gain
        self._roi_of = roi_of if free and "ExposureValue" in available else None
        self._waiting, self._has_changed = 0, bool(self._roi_of)

    @property
    def is_busy(self) -> bool:
        """Whether a change has yet to show."""
        return self._has_changed

    def watch(self, frame: Metadata, buffer: Callable[[], Any]) -> None:
        """Of the frames that are not locked."""
        self._waiting -= 1
        if self._waiting > 0 or frame.get("AeState") == _SEARCHING or frame.get("AeLocked") is False:
            return
        wanted: dict[str, float] = {}
        if self._one_period and "ExposureTime" in frame:
            periods = frame["ExposureTime"] * frame.get("AnalogueGain", 1) / self._one_period
            wanted["AeExposureMode"] = SHUTTERS.index("normal" if 0.98 <= periods < 2 else "short")
        if self._roi_of and abs(stops := _stops_lacking(self._roi_of(frame, buffer()))) > _CLOSE_ENOUGH:
            wanted["ExposureValue"] = min(max(self.controls.get("ExposureValue", 0) + stops, -_MOST_STOPS), _MOST_STOPS)
        changes = {name: value for name, value in wanted.items() if value != self.controls.get(name)}
        self._has_changed, self._waiting = bool(changes), _FRAMES_TO_ACT * bool(changes or self._roi_of)
        if changes:
            self.controls |= changes
            self._device.set_controls(changes)


def _stops_lacking(live: LiveFrame) -> float:
    outline = live.outline()
    cells = (np.linspace(0, n // 2 - 1, _CELLS).astype(int) * 2 for n in outline.pixels.shape[:2])
    pixels = live.pixels_at(outline, *(np.column_stack([first, first + 1]).ravel() for first in cells))
    if raw := outline.raw:
        light = (pixels - raw.blacks.mean()) / (raw.white - raw.blacks.mean())
        shading = 1 if outline.look.shading is None else outline.look.shading[..., 1].mean()
        mean = light[np.tile(raw.colours == 1, (_CELLS, _CELLS))].mean() * shading * outline.look.brightness
    else:
        mean = (light := to_linear(pixels / 255)).mean()
    if (highlights := float(np.quantile(light, 0.98))) > 0.99:  # nothing tells by how much
        return -1.0 if mean < 2 * _MEAN else -_LONGEST_STEP
    return min(math.log2(min(_MEAN / max(mean, 1e-4), _HIGHLIGHTS / max(highlights, 1e-4))), _LONGEST_STEP)
