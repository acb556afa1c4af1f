"""Passes live frames from the shutter's thread to those who watch. The shutter takes one only while it has no order."""

from __future__ import annotations

import threading
import time
from concurrent.futures import Future
from contextlib import suppress

from srcapture.cameras.camera import Camera
from srcapture.cameras.live_frame import LiveFrame

_ATTENTION = 3.0  # seconds after a look, in which another is likely


class Viewfinder:
    def __init__(self) -> None:
        self._wanted: dict[int, Future[LiveFrame]] = {}
        self._guard, self._last_look = threading.Lock(), -float("inf")

    @property
    def is_watched(self) -> bool:
        return time.monotonic() < self._last_look + _ATTENTION

    def look(self, member: int, seconds: float) -> LiveFrame | None:
        """All who wait for a camera share one frame."""
        with self._guard:
            self._last_look, outcome = time.monotonic(), self._wanted.setdefault(member, Future())
        with suppress(TimeoutError):
            return outcome.result(seconds)
        return None

    def serve(self, camera: Camera) -> None:
        """One camera at a time, so that an order is soon noticed."""
        with self._guard:
            if not self.is_watched:
                self._wanted.clear()
            if (member := next(iter(self._wanted), None)) is None:
                return
            self._wanted[member] = self._wanted.pop(member)  # to the back
        if live := camera.live_frame(member):
            with self._guard:
                self._wanted.pop(member).set_result(live)
