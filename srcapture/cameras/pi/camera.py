"""Takes bursts from a Pi camera. It is configured once and then keeps running."""

from __future__ import annotations

import queue
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from srcapture.cameras.camera import Camera, CameraError, Capture, Description
from srcapture.cameras.pi import rendering
from srcapture.cameras.pi.library import explained, open_picamera2
from srcapture.cameras.pi.metering import Metadata, Meter
from srcapture.cameras.pi.modes import choose_mode, configure
from srcapture.cameras.settings import Settings
from srcapture.formats.inputs import check_crop
from srcapture.formats.picture import EXPOSURE_TIME, ISO, MAKE, MODEL, TAKEN
from srcore.errors import InputError

_CONTROLS = {"exposure": "ExposureTime", "gain": "AnalogueGain", "focus": "LensPosition"}
_FRAME_DEADLINE = 5.0  # seconds, beyond five frames' time
_MOST_FRAMES_OFF_LOCK = 150


class _Burst:
    """Sees every frame, on picamera2's thread. Asking for frames one by one would lose those that come meanwhile."""

    def __init__(self, device: Any, stream: str, meter: Meter, count: int) -> None:
        self.events: queue.SimpleQueue[tuple[Metadata, Any] | Exception | None] = queue.SimpleQueue()
        self._device, self._stream, self._meter, self._wanted = device, stream, meter, count
        self._trigger, self._refused = time.monotonic_ns(), 0

    def __call__(self, request: Any) -> None:
        if self._wanted:
            try:
                self.events.put(self._take(request))
            except Exception as error:  # it would end picamera2's thread
                self._wanted = 0
                self.events.put(error)

    def _take(self, request: Any) -> tuple[Metadata, Any] | None:
        frame = request.get_metadata()
        if self._meter.locked is None:
            if (controls := self._meter.watch(frame)) is not None:
                self._device.set_controls(controls)
            return None
        early = frame["SensorTimestamp"] - 1000 * frame.get("ExposureTime", 0) < self._trigger
        if fault := self._meter.off_lock(frame) or ("SensorTimestamp" if early else None):
            self._refused += 1
            if self._refused > _MOST_FRAMES_OFF_LOCK:
                raise CameraError(f"The camera's {fault} did not come right in {_MOST_FRAMES_OFF_LOCK} frames.")
            return None
        self._wanted -= 1
        return frame | {"DigitalGain": self._meter.digital_gain}, request.make_buffer(self._stream)


class PiCamera(Camera):
    def __init__(self, text: str) -> None:
        settings = Settings("pi", text, ("mode", "roi", "raw", *_CONTROLS))
        size, self._roi, raw = settings.size("mode"), settings.box("roi"), settings.number("raw", 0, 1) != 0
        self._device, source = open_picamera2(settings.name)
        try:
            self._stream = configure(
                self._device, choose_mode(self._device, size, cropped=bool(self._roi)), size, raw=raw
            )
            size = (self._stream.layout.width, self._stream.layout.height)
            if self._roi:
                check_crop(self._roi, size)
            self._fixed, self._tuning = self._fixed_controls(settings), rendering.load_tuning(self._device)
            self._device.set_controls(self._meter().automatic())
            self._device.start()
        except Exception as error:
            self.close()
            raise error if isinstance(error, InputError) else explained(error, source) from error
        notices = [f"{source} gives no usable raw frames, so processed ones are used."] * (
            raw and self._stream.name != "raw"
        )
        self.description = Description(source, self._roi[2:] if self._roi else size, notices=notices)

    def burst(self, count: int) -> Iterator[Capture]:
        self._device.post_callback = burst = _Burst(self._device, self._stream.name, self._meter(), count)
        return self._captures(burst, count)

    def close(self) -> None:
        self._device.close()

    def _captures(self, burst: _Burst, count: int) -> Iterator[Capture]:
        source, previous = self.description.source, None
        try:
            for _ in range(count):
                frame, buffer = self._next(burst)
                yield self._capture(frame, buffer, _keys(source, frame, previous))
                previous = frame
        finally:
            self._device.post_callback = None
            self._device.set_controls(self._meter().automatic())

    def _next(self, burst: _Burst) -> tuple[Metadata, Any]:
        # picamera2 passes over the frames that libcamera gives up on, so only silence tells of a failure.
        seconds = _FRAME_DEADLINE + 5 * self._fixed.get("ExposureTime", 0) / 1e6
        waited = 0.0
        while waited < seconds:
            try:
                event, waited = burst.events.get(timeout=0.5), 0.0
            except queue.Empty:
                event, waited = None, waited + 0.5
            if isinstance(event, Exception):
                raise event
            if event:
                return event
            self.heartbeat()
        raise CameraError(f"{self.description.source} sent no frame for {seconds:.0f} s. Check its ribbon cable.")

    def _capture(self, frame: Metadata, buffer: Any, keys: dict[str, Any]) -> Capture:
        properties = self._device.camera_properties
        exif = {MAKE: "Raspberry Pi", MODEL: properties.get("Model"), TAKEN: time.strftime("%Y:%m:%d %H:%M:%S")}
        exif |= {EXPOSURE_TIME: keys.get("exposure"), ISO: 100 * keys.get("gain", 0)}
        picture = replace(self._stream.layout.decode(buffer), exif=exif)
        if picture.raw:
            look = rendering.look(self._tuning, properties, self._stream, frame)
            picture = replace(picture, raw=rendering.levels(picture.raw, self._stream, frame), look=look)
        return Capture(picture.cropped(self._roi) if self._roi else picture, keys)

    def _meter(self) -> Meter:
        return Meter(self._device.camera_controls, self._fixed)

    def _fixed_controls(self, settings: Settings) -> dict[str, Any]:
        fixed, available = {}, self._device.camera_controls
        for key, control in _CONTROLS.items():
            if settings.text(key) is None:
                continue
            if control not in available:
                raise InputError(f"This camera cannot set its {key}.")
            value = settings.number(key, *available[control][:2]) or 0.0
            fixed[control] = round(value) if control == "ExposureTime" else value
        return fixed


def _keys(source: str, frame: Metadata, previous: Metadata | None) -> dict[str, Any]:
    exposure = frame.get("ExposureTime", 0) / 1e6
    keys = {"camera": source, "time": round(frame["SensorTimestamp"] / 1e9 - exposure, 6)}
    keys |= {
        "exposure": exposure or None,
        "gain": frame.get("AnalogueGain"),
        "lens_position": frame.get("LensPosition"),
    }
    if previous and (duration := max(frame.get("FrameDuration", 0), previous.get("FrameDuration", 0))):
        # The metadata has no frame counter.
        keys["dropped"] = (
            max(round((frame["SensorTimestamp"] - previous["SensorTimestamp"]) / duration / 1000) - 1, 0) or None
        )
    return {key: value for key, value in keys.items() if value is not None}
