"""Sees every frame, on picamera2's thread. Asking for frames one by one would lose those that come meanwhile."""

from __future__ import annotations

import queue
import threading
import time
from typing import Any

from srcapture.cameras.camera import CameraError
from srcapture.cameras.live_frame import FRESH
from srcapture.cameras.pi.metering import Metadata, Meter
from srcapture.cameras.pi.steering import Steering

_MOST_FRAMES_OFF_LOCK = 150
_MOST_FRAMES_TO_SYNC = 400  # a server starts its clients after 100
_MOST_FRAMES_TO_LISTEN = 30  # a client says nothing at all if it cannot join the multicast group
_NO_ROUTE = (
    "The camera cannot listen for its sync server. libcamera needs a network route for that, even within one Pi. "
    "Without a network, run: sudo ip route add 224.0.0.0/4 dev lo"
)

Taken = tuple[Metadata, Any]  # with the frame's buffer


class Collector:
    def __init__(self, device: Any, stream: str, meter: Meter, steering: Steering, *, synchronised: bool) -> None:
        """If it is to be `synchronised`, no frame counts until libcamera says that it is."""
        self._device, self._stream, self._meter, self._steering = device, stream, meter, steering
        self.has_begun = False
        self._unsynchronised = 0 if synchronised else None  # the frames so far
        self._guard = threading.Lock()
        self._taken: queue.SimpleQueue[Taken | Exception] = queue.SimpleQueue()
        self._wanted = self._refused = self._trigger = 0
        self._last_frame = time.monotonic()
        self.frame_duration = 0  # of the last frame, in microseconds
        self._is_watched = False
        self._live: tuple[float, Taken] | None = None

    @property
    def silence(self) -> float:
        return time.monotonic() - self._last_frame

    @property
    def is_locked(self) -> bool:
        return self._meter.locked is not None

    def begin(self, count: int) -> None:
        with self._guard:
            self._taken = queue.SimpleQueue()
            self._wanted, self._refused, self._trigger = count, 0, time.monotonic_ns()
            self._is_watched, self._live = False, None

    def next(self, seconds: float) -> Taken | None:
        try:
            taken = self._taken.get(timeout=seconds)
        except queue.Empty:
            return None
        if isinstance(taken, Exception):
            raise taken
        return taken

    def live_frame(self) -> Taken | None:
        """The frame that followed the last call, if that gave none."""
        with self._guard:
            live, self._live = self._live, None
            taken = live[1] if live and time.monotonic() < live[0] + FRESH else None
            self._is_watched = not taken
        return taken

    def fix(self, fixed: dict[str, Any], ev: float) -> None:
        with self._guard:
            self._meter.fix(fixed)
            self._steering.fix(fixed, ev)
            controls = self._meter.unlock() | self._steering.controls
        self._device.set_controls(controls)

    def refocus(self, position: float) -> None:
        with self._guard:
            controls = self._meter.refocus(position)
        self._device.set_controls(controls)

    def unlock(self) -> None:
        with self._guard:
            self._wanted, controls = 0, self._meter.unlock()
        self._device.set_controls(controls)

    def __call__(self, request: Any) -> None:
        with self._guard:
            self._last_frame, self.has_begun = time.monotonic(), True
            try:
                self._meter.watch(frame := request.get_metadata())
                self.frame_duration = frame.get("FrameDuration", 0)
                if not self.is_locked:
                    self._steering.watch(frame, lambda: request.make_buffer(self._stream))
                if self._unsynchronised is not None:
                    self._unsynchronised = None if frame.get("SyncReady") else self._unsynchronised + 1
                if self._wanted and self._is_usable(frame):
                    self._wanted -= 1
                    frame = frame | {"DigitalGain": self._meter.digital_gain, "unsettled": self._meter.unsettled}
                    self._taken.put((frame, request.make_buffer(self._stream)))
                elif self._is_watched:
                    taken = frame, request.make_buffer(self._stream)  # a slow board's copy does not count as age
                    self._is_watched, self._live = False, (time.monotonic(), taken)
            except Exception as error:  # it would end picamera2's thread
                if self._wanted:
                    self._taken.put(error)
                self._wanted = 0

    def _is_usable(self, frame: Metadata) -> bool:
        if self._unsynchronised is not None:
            if self._unsynchronised > _MOST_FRAMES_TO_LISTEN and "SyncReady" not in frame:
                raise CameraError(_NO_ROUTE)
            if self._unsynchronised > _MOST_FRAMES_TO_SYNC:
                raise CameraError("The camera did not fall into step. It needs a sync=server with the same fps.")
            return False
        if self._meter.locked is None:
            if (controls := self._meter.lock(frame, is_steering=self._steering.is_busy)) is None:
                return False
            self._device.set_controls(controls)
        early = frame["SensorTimestamp"] - 1000 * frame.get("ExposureTime", 0) < self._trigger
        fault = self._meter.off_lock(frame) or ("SensorTimestamp" if early else None)
        self._refused += bool(fault)
        if self._refused > _MOST_FRAMES_OFF_LOCK:
            raise CameraError(f"The camera's {fault} did not come right in {_MOST_FRAMES_OFF_LOCK} frames.")
        return not fault
