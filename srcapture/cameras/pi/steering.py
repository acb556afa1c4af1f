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
from srcapture.cameras.pi.runs import Metadata
from srcapture.cameras.settings import SHUTTERS, Settings
from srcore.model.srgb import to_linear

_MANUAL_FLICKER = 1  # of AeFlickerMode
_MEAN, _HIGHLIGHTS = 0.16, 0.9  # of white: the mean that the tuning files aim at, and the most for all but 2%
_CLOSE_ENOUGH, _LONGEST_STEP, _MOST_STOPS = 1 / 3, 2.5, 6  # stops
_CELLS = 32  # of 2x2 pixels, along each side of the roi
_FRAMES_BETWEEN_LOOKS = 15


class Steering:
    def __init__(
        self, available: dict[str, Any], settings: Settings, roi_of: Callable[[Metadata, Any], LiveFrame] | None
    ) -> None:
        """`available` holds the camera's controls with their limits. `roi_of` takes a frame and its buffer."""
        self._available = available
        shutter, mains = settings.choice("shutter", SHUTTERS) or "short", settings.choice("mains", MAINS)
        period = 0 if mains == "off" else round(1e6 / (2 * int(mains or local_frequency())))
        wanted = {"AeExposureMode": SHUTTERS.index(shutter)}
        wanted |= {"AeFlickerMode": _MANUAL_FLICKER, "AeFlickerPeriod": period} if period else {}
        self.controls: dict[str, float] = {name: value for name, value in wanted.items() if name in available}
        may_switch = shutter == "short" and {"ExposureTime", "AnalogueGain", *wanted} <= available.keys()
        self._one_period = period * available["AnalogueGain"][0] if may_switch else 0  # times the least gain
        self._roi_of = roi_of if "ExposureValue" in available else None
        self._free, self._ev, self._waiting = 2, 0.0, 0  # how many of the time and the gain are metered

    def fix(self, fixed: dict[str, Any], ev: float) -> bool:
        """Return whether the compensation has changed. The caller sends `controls` to the camera."""
        self._free = len({"ExposureTime", "AnalogueGain"} - fixed.keys())
        change, self._ev = ev - self._ev, ev
        if change:
            self.controls["ExposureValue"] = self._bounded(self.controls.get("ExposureValue", 0) + change, ev)
        return bool(change)

    def watch(self, frame: Metadata, buffer: Callable[[], Any], *, is_settled: bool) -> dict[str, float]:
        """Return the controls to change. It looks as soon as the exposure has settled, and then at intervals."""
        self._waiting = self._waiting - 1 if is_settled else 0
        if self._waiting > 0 or not is_settled:
            return {}
        wanted: dict[str, float] = {}
        if self._one_period and self._free == 2 and "ExposureTime" in frame:
            periods = frame["ExposureTime"] * frame.get("AnalogueGain", 1) / self._one_period
            wanted["AeExposureMode"] = SHUTTERS.index("normal" if 0.98 <= periods < 2 else "short")
        if self._roi_of and self._free:
            stops = _stops_lacking(self._roi_of(frame, buffer()), self._ev)
            if abs(stops) > _CLOSE_ENOUGH:
                wanted["ExposureValue"] = self._bounded(self.controls.get("ExposureValue", 0) + stops, self._ev)
        changes = {name: value for name, value in wanted.items() if value != self.controls.get(name)}
        self._waiting = _FRAMES_BETWEEN_LOOKS
        self.controls |= changes
        return changes

    def _bounded(self, stops: float, ev: float) -> float:
        least, most = self._available["ExposureValue"][:2]
        return min(max(stops, ev - _MOST_STOPS, least), ev + _MOST_STOPS, most) if self._roi_of else ev


def _stops_lacking(live: LiveFrame, ev: float) -> float:
    """Of a picture that is `ev` stops brighter than the tuning files aim at."""
    outline = live.outline()
    cells = (np.linspace(0, n // 2 - 1, _CELLS).astype(int) * 2 for n in outline.pixels.shape[:2])
    pixels = live.pixels_at(outline, *(np.column_stack([first, first + 1]).ravel() for first in cells))
    if raw := outline.raw:
        light = (pixels - raw.blacks.mean()) / (raw.white - raw.blacks.mean())
        shading = 1 if outline.look.shading is None else outline.look.shading[..., 1].mean()
        mean = light[np.tile(raw.colours == 1, (_CELLS, _CELLS))].mean() * shading * outline.look.brightness
    else:
        mean = (light := to_linear(pixels / 255)).mean()
    if (highlights := float(np.quantile(light, 0.98))) > 0.99 and ev <= 0:  # nothing tells by how much
        return -1.0 if mean < 2 * _MEAN else -_LONGEST_STEP
    headroom = math.inf if highlights > 0.99 else _HIGHLIGHTS / max(highlights, 1e-4)  # clipping was asked for
    return min(ev + math.log2(min(_MEAN / max(mean, 1e-4), headroom)), _LONGEST_STEP)
