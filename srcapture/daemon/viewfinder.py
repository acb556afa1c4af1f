"""Passes live frames from the shutter's thread to those who watch. The shutter takes one only while it has no order."""

from __future__ import annotations

import threading
import time
from concurrent.futures import Future
from contextlib import suppress

from srcapture.cameras.camera import Camera
from srcapture.cameras.controls import Controls
from srcapture.cameras.live_frame import LiveFrame

_ATTENTION = 3.0  # seconds after a look, in which another is likely


class Viewfinder:
    def __init__(self) -> None:
        self._wanted: dict[int, Future[LiveFrame]] = {}
        self._guard, self._last_look = threading.Lock(), -float("inf")
        self.controls = Controls()  # those of the last look

    @property
    def is_watched(self) -> bool:
        return time.monotonic() < self._last_look + _ATTENTION

    def look(self, member: int, controls: Controls, seconds: float) -> LiveFrame | None:
        """All who wait for a camera share one frame."""
        with self._guard:
            self.controls = controls
            self._last_look, outcome = time.monotonic(), self._wanted.setdefault(member, Future())
        with suppress(TimeoutError):
            return outcome.result(seconds)
        return None

    def serve(self, camera: Camera, applied: Controls) -> None:
        """One camera at a time, so that an order is soon noticed. `applied` is what the camera was last given."""
        with self._guard:
            if not self.is_watched:
                self._wanted.clear()
            if (member := next(iter(self._wanted), None)) is None or applied != self.controls:
                return
            self._wanted[member] = self._wanted.pop(member)  # to the back
        if live := camera.live_frame(member):
            with self._guard:
                self._wanted.pop(member).set_result(live)
