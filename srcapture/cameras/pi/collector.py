"""Sees every frame, on picamera2's thread. Asking for frames one by one would lose those that come meanwhile."""

from __future__ import annotations

import queue
import threading
import time
from typing import Any

from srcapture.cameras.camera import CameraError
from srcapture.cameras.pi.metering import Metadata, Meter

_MOST_FRAMES_OFF_LOCK = 150

Taken = tuple[Metadata, Any]  # with the frame's buffer


class Collector:
    def __init__(self, device: Any, stream: str, meter: Meter) -> None:
        self._device, self._stream, self._meter = device, stream, meter
        self._guard = threading.Lock()
        self._taken: queue.SimpleQueue[Taken | Exception] = queue.SimpleQueue()
        self._wanted = self._refused = self._trigger = 0
        self._last_frame = time.monotonic()

    @property
    def silence(self) -> float:
        return time.monotonic() - self._last_frame

    def begin(self, count: int) -> None:
        with self._guard:
            self._taken = queue.SimpleQueue()
            self._wanted, self._refused, self._trigger = count, 0, time.monotonic_ns()

    def next(self, seconds: float) -> Taken | None:
        try:
            taken = self._taken.get(timeout=seconds)
        except queue.Empty:
            return None
        if isinstance(taken, Exception):
            raise taken
        return taken

    def unlock(self) -> None:
        with self._guard:
            self._wanted, controls = 0, self._meter.unlock()
        self._device.set_controls(controls)

    def __call__(self, request: Any) -> None:
        with self._guard:
            self._last_frame = time.monotonic()
            try:
                self._meter.watch(frame := request.get_metadata())
                if self._wanted and self._is_usable(frame):
                    self._wanted -= 1
                    frame = frame | {"DigitalGain": self._meter.digital_gain}
                    self._taken.put((frame, request.make_buffer(self._stream)))
            except Exception as error:  # it would end picamera2's thread
                if self._wanted:
                    self._taken.put(error)
                self._wanted = 0

    def _is_usable(self, frame: Metadata) -> bool:
        if self._meter.locked is None:
            if (controls := self._meter.lock(frame)) is None:
                return False
            self._device.set_controls(controls)
        early = frame["SensorTimestamp"] - 1000 * frame.get("ExposureTime", 0) < self._trigger
        fault = self._meter.off_lock(frame) or ("SensorTimestamp" if early else None)
        self._refused += bool(fault)
        if self._refused > _MOST_FRAMES_OFF_LOCK:
            raise CameraError(f"The camera's {fault} did not come right in {_MOST_FRAMES_OFF_LOCK} frames.")
        return not fault
