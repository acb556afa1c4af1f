"""Takes bursts from a Pi camera. It is configured once and then keeps running."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from srcapture.cameras.camera import Camera, CameraError, Capture, Description, Lens, mode_keys
from srcapture.cameras.controls import Controls, Ranges
from srcapture.cameras.live_frame import LiveFrame
from srcapture.cameras.pi import rendering
from srcapture.cameras.pi.collector import Collector
from srcapture.cameras.pi.library import explained, open_picamera2
from srcapture.cameras.pi.metering import FINEST_FOCUS_STEP, Meter
from srcapture.cameras.pi.modes import capture_memory, choose_mode, configure
from srcapture.cameras.pi.runs import Metadata
from srcapture.cameras.pi.steering import Steering
from srcapture.cameras.pi.tuning_file import algorithms
from srcapture.cameras.settings import KEYS, SYNC_ROLES, Settings
from srcapture.formats.crops import check_crop
from srcapture.formats.pi_modules import module_keys
from srcapture.formats.picture import EXPOSURE_TIME, ISO, MAKE, MODEL, TAKEN
from srcore.errors import InputError

_CONTROLS = {"exposure": "ExposureTime", "gain": "AnalogueGain", "focus": "LensPosition", "ev": "ExposureValue"}
_FRAME_DEADLINE = 5.0  # seconds, beyond five frames' time
_WITHHELD = 8  # frames, at most, that libcamera and picamera2 keep back after the start
_AF_WINDOWS = 1  # of AfMetering


class PiCamera(Camera):
    def __init__(self, text: str) -> None:
        settings = Settings("pi", text, KEYS["pi"])
        size, self._roi, raw = settings.size("mode"), settings.box("roi"), settings.number("raw", 0, 1) != 0
        is_stated = bool(size or self._roi)
        self._held = False
        self._device, tuning, (source, *aliases) = open_picamera2(settings.name, settings.text("tuning"))
        try:
            mode, notices = choose_mode(self._device, size, cropped=bool(self._roi), raw=raw)
            self._stream = configure(self._device, mode, size, raw=raw)
            size = (self._stream.layout.width, self._stream.layout.height)
            if self._roi:
                check_crop(self._roi, size)
            self._tuning = algorithms(tuning)
            self._period, role = self._pace(settings)
            self._controls = self._own = settings.controls()
            self._own.check(ranges := self._ranges(), "This camera")
            meter = Meter(self._device.camera_controls, self._fixed, self._period)
            steering = Steering(self._device.camera_controls, settings, self._undecoded if self._roi else None)
            steering.fix(self._fixed, 0)
            self._device.set_controls(meter.automatic() | role | steering.controls | self._focus_window())
            self._collector = Collector(self._device, self._stream.name, meter, steering, synchronised=bool(role))
            self._device.post_callback = self._collector
            self._device.start()
        except Exception as error:
            self.close()
            raise error if isinstance(error, InputError) else explained(error, source) from error
        if raw and self._stream.name != "raw":
            notices.append(f"{source} gives no usable raw frames, so processed ones are used.")
        limits = self._device.camera_controls.get("LensPosition")
        lens = Lens(limits[0], limits[1], FINEST_FOCUS_STEP) if limits else None
        self._mode = mode_keys(size, self._roi) | self._module_keys()
        self.description = Description(
            source,
            self._roi[2:] if self._roi else size,
            notices=notices,
            aliases=aliases,
            lens=lens,
            ranges=ranges,
            memory=capture_memory(size, is_raw=self._stream.name == "raw", is_stated=is_stated),
        )

    def burst(self, count: int) -> Iterator[Capture]:
        self._collector.begin(count)
        return self._captures(count)

    def live_frame(self, member: int = 0) -> LiveFrame | None:
        return self._undecoded(*taken) if (taken := self._collector.live_frame()) else None

    def adjust(self, controls: Controls) -> None:
        if (controls := controls.over(self._own)) != self._controls:
            self._controls = controls
            self._collector.fix(self._fixed, controls.ev or 0)

    def hold(self, held: bool) -> None:
        self._held = held
        if not held:
            self._collector.unlock()

    def settle(self) -> None:
        if not self._collector.is_locked:
            list(self.burst(1))

    def focus(self, position: float) -> None:
        self._collector.refocus(position)

    def check(self) -> None:
        # picamera2 passes over the frames that libcamera gives up on, so only silence tells of a failure.
        frames = 5 + _WITHHELD * (not self._collector.has_begun)
        longest = max(self._controls.exposure or 0, self._period or 0, self._collector.frame_duration)
        seconds = _FRAME_DEADLINE + frames * longest / 1e6
        if self._collector.silence > seconds:
            raise CameraError(f"{self.description.source} sent no frame for {seconds:.0f} s. Check its ribbon cable.")

    def close(self) -> None:
        self._device.close()

    def _captures(self, count: int) -> Iterator[Capture]:
        source, previous = self.description.source, None
        try:
            for _ in range(count):
                while not (taken := self._collector.next(0.5)):
                    self.check()
                    self.heartbeat()
                keys = _keys(source, taken[0], previous, self._readout) | self._mode
                ready = [self._capture(*taken, keys | ({"ev": ev} if (ev := self._controls.acting_ev) else {}))]
                previous = taken[0]
                del taken  # A small board has no room to keep the buffer or its decoded copy once they are passed on.
                yield ready.pop()
        finally:
            if not self._held:
                self._collector.unlock()

    def _capture(self, frame: Metadata, buffer: Any, keys: dict[str, Any]) -> Capture:
        properties = self._device.camera_properties
        exif = {MAKE: "Raspberry Pi", MODEL: properties.get("Model"), TAKEN: time.strftime("%Y:%m:%d %H:%M:%S")}
        exif |= {EXPOSURE_TIME: keys.get("exposure"), ISO: 100 * keys.get("gain", 0)}
        return Capture(replace(self._undecoded(frame, buffer).picture(), exif=exif), keys)

    def _undecoded(self, frame: Metadata, buffer: Any) -> LiveFrame:
        if not (raw := (layout := self._stream.layout).raw):
            return LiveFrame(buffer, layout, self._roi)
        look = rendering.look(self._tuning, self._device.camera_properties, self._stream, frame)
        return LiveFrame(buffer, layout, self._roi, rendering.levels(raw, self._stream, frame), look)

    @property
    def _readout(self) -> float:
        """Seconds from the first row to the last. A rolling shutter takes nearly the mode's shortest frame."""
        is_global = self._device.camera_properties.get("Model", "").startswith("imx296")
        return 0.0 if is_global or not self._stream.mode else 1 / self._stream.mode["fps"]

    def _module_keys(self) -> dict[str, Any]:
        properties, mode, raw = self._device.camera_properties, self._stream.mode, self._stream.layout.raw
        if not mode:
            return {}
        side, pitch = round(mode["crop_limits"][2] / mode["size"][0]), properties.get("UnitCellSize", [0])[0] / 1000
        is_mosaic = bool(raw and raw.pattern)
        return module_keys(
            properties.get("Model", ""), tuple(mode["size"]), is_mosaic=is_mosaic, side=side, pitch=pitch
        )

    def _focus_window(self) -> dict[str, Any]:
        """The roi, in the sensor's own pixels."""
        if not (self._roi and (mode := self._stream.mode) and "AfWindows" in self._device.camera_controls):
            return {}
        (left, top, *area), (x, y, width, height) = mode["crop_limits"], self._roi
        across, down = (whole / part for whole, part in zip(area, mode["size"], strict=True))
        window = (left + x * across, top + y * down, width * across, height * down)
        return {"AfMetering": _AF_WINDOWS, "AfWindows": [tuple(map(round, window))]}

    def _pace(self, settings: Settings) -> tuple[int | None, dict[str, int]]:
        """The fixed period in microseconds, and the control for libcamera's software synchronisation."""
        role, available = settings.choice("sync", SYNC_ROLES), self._device.camera_controls
        if role and "SyncMode" not in available:
            raise InputError("This camera, or this libcamera, cannot be synchronised. Leave out sync.")
        shortest, longest = available.get("FrameDurationLimits", (1e3, 1e7))[:2]
        if not (rate := settings.number("fps", 1e6 / longest, 1e6 / shortest)) and role:
            raise InputError("sync needs an fps that all of the cameras share, a little below their highest.")
        return round(1e6 / rate) if rate else None, {"SyncMode": 1 + SYNC_ROLES.index(role)} if role else {}

    def _ranges(self) -> Ranges:
        available = self._device.camera_controls
        ranges = {key: tuple(available[control][:2]) for key, control in _CONTROLS.items() if control in available}
        if "gain" in ranges:  # 1 asks for the lowest, which on some sensors is a little more
            ranges["gain"] = (min(ranges["gain"][0], 1), ranges["gain"][1])
        if self._period and "exposure" in ranges:
            ranges["exposure"] = (ranges["exposure"][0], min(ranges["exposure"][1], self._period))
        return ranges

    @property
    def _fixed(self) -> dict[str, Any]:
        """By libcamera's names: the controls that each frame reports."""
        given = {_CONTROLS[key]: value for key, value in self._controls.given.items() if key != "ev"}
        fixed = {name: float(max(value, self._device.camera_controls[name][0])) for name, value in given.items()}
        return {name: round(value) if name == "ExposureTime" else value for name, value in fixed.items()}


def _keys(source: str, frame: Metadata, previous: Metadata | None, readout: float) -> dict[str, Any]:
    exposure = frame.get("ExposureTime", 0) / 1e6
    keys = {"camera": source, "time": round(frame["SensorTimestamp"] / 1e9 - exposure, 6)}
    keys |= {
        "middle": round(frame["SensorTimestamp"] / 1e9 + (readout - exposure) / 2, 6),
        "exposure": exposure or None,
        "gain": frame.get("AnalogueGain"),
        "lens_position": frame.get("LensPosition"),
        "unsettled": frame.get("unsettled") or None,
    }
    if previous and (duration := max(frame.get("FrameDuration", 0), previous.get("FrameDuration", 0))):
        # The metadata has no frame counter.
        keys["dropped"] = (
            max(round((frame["SensorTimestamp"] - previous["SensorTimestamp"]) / duration / 1000) - 1, 0) or None
        )
    return {key: value for key, value in keys.items() if value is not None}
