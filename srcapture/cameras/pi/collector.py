"""Sees every frame, on picamera2's thread. Asking for frames one by one would lose those that come meanwhile."""

from __future__ import annotations

import queue
import threading
import time
from functools import partial
from typing import Any

from srcapture.cameras.camera import CameraError
from srcapture.cameras.live_frame import FRESH
from srcapture.cameras.pacing import Pacer
from srcapture.cameras.pi.metering import Meter
from srcapture.cameras.pi.runs import Length, Metadata, Run
from srcapture.cameras.pi.steering import Steering

_MOST_OFF_LOCK: Length = (150, 2)
_MOST_TO_SYNC: Length = (400, 4)  # a server starts its clients after 100 frames
_MOST_TO_LISTEN: Length = (30, 1)  # a client says nothing at all if it cannot join the multicast group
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
        self._is_in_step: bool | None = None if synchronised else True  # None until libcamera tells
        self._pending: dict[str, Any] = {}  # the controls that the next callback sends
        self._guard = threading.Lock()
        self._taken: queue.SimpleQueue[Taken | Exception] = queue.SimpleQueue()
        self._wanted = self._trigger = 0
        self._out_of_step, self._refused = Run(), Run()  # the frames that this burst has passed over
        self._pacer = Pacer()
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
            self._pacer = Pacer()
            self._wanted, self._trigger = count, time.monotonic_ns()
            self._out_of_step, self._refused = Run(), Run()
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
            if self._steering.fix(fixed, ev):
                self._meter.retarget()
            self._pending |= self._meter.unlock() | self._steering.controls

    def refocus(self, position: float) -> None:
        with self._guard:
            self._pending |= self._meter.refocus(position)

    def unlock(self) -> None:
        with self._guard:
            self._wanted = 0
            self._pending |= self._meter.unlock()

    def __call__(self, request: Any) -> None:
        with self._guard:
            self._last_frame, self.has_begun = time.monotonic(), True
            try:
                self._collect(request)
                # Only here are controls safe to set. This thread reads and then replaces picamera2's pending ones
                # without a lock, which would lose those that another thread set in between.
                controls, self._pending = self._pending | self._meter.hold_lens(), {}
                if controls:
                    self._device.set_controls(controls)
            except Exception as error:  # it would end picamera2's thread
                if self._wanted:
                    self._taken.put(error)
                self._wanted = 0

    def _collect(self, request: Any) -> None:
        frame, buffer = request.get_metadata(), partial(request.make_buffer, self._stream)
        self._meter.watch(frame)
        self.frame_duration = frame.get("FrameDuration", 0)
        if not self.is_locked and (changes := self._steering.watch(frame, buffer, is_settled=self._meter.is_settled)):
            self._pending |= changes
            self._meter.retarget()
        # SyncReady comes only with the frames on which libcamera's algorithms ran, at most 30 a second.
        self._is_in_step = self._is_in_step or frame.get("SyncReady", self._is_in_step)
        if self._wanted and self._is_usable(frame) and self._pacer.has_room:
            self._wanted -= 1
            frame = frame | {"DigitalGain": self._meter.digital_gain, "unsettled": self._meter.unsettled}
            self._taken.put((frame, content := buffer()))
            self._pacer.note(content.nbytes)
        elif self._is_watched:
            taken = frame, buffer()  # a slow board's copy does not count as age
            self._is_watched, self._live = False, (time.monotonic(), taken)

    def _is_usable(self, frame: Metadata) -> bool:
        if not self._is_in_step:
            self._out_of_step.add(frame)
            if self._is_in_step is None and self._out_of_step.has_lasted(_MOST_TO_LISTEN):
                raise CameraError(_NO_ROUTE)
            if self._out_of_step.has_lasted(_MOST_TO_SYNC):
                raise CameraError("The camera did not fall into step. It needs a sync=server with the same fps.")
            return False
        if self._meter.locked is None:
            if (controls := self._meter.lock(frame)) is None:
                return False
            self._pending |= controls
        early = frame["SensorTimestamp"] - 1000 * frame.get("ExposureTime", 0) < self._trigger
        if fault := self._meter.off_lock(frame) or ("SensorTimestamp" if early else None):
            self._refused.add(frame)
            if self._refused.has_lasted(_MOST_OFF_LOCK):
                raise CameraError(f"The camera's {fault} did not come right in {_MOST_OFF_LOCK[0]} frames.")
        return not fault
