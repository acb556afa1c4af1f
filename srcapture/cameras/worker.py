"""The program of a camera's own process."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from srcapture.cameras.camera import Camera, CameraError
from srcapture.cameras.pacing import paced
from srcapture.cameras.sources import attached, open_backend
from srcapture.machine import release_memory, share_one_heap
from srcapture.processes.child import Worker


class _CameraWorker(Worker):
    grace = 3.0
    _camera: Camera | None = None

    def items(self, request: str, argument: Any) -> Iterable[Any]:
        if request == "list":
            return attached(argument, detailed=True)
        if request == "open":
            self._camera = open_backend(argument)
            self._camera.heartbeat = self.heartbeat
            return [self._camera.description]
        assert self._camera
        if request == "burst":
            return paced(self._camera.burst(argument), self.heartbeat)
        if request == "live_frame":
            return [self._camera.live_frame()]
        if request == "check":  # it comes between bursts, whose frames have all been sent by then
            release_memory()
        getattr(self._camera, request)(*[] if argument is None else [argument])
        return []

    def explained(self, error: Exception) -> CameraError:
        return CameraError(f"The camera failed: {type(error).__name__}: {error}.")

    def close(self) -> None:
        if self._camera:
            self._camera.close()


def main() -> None:
    share_one_heap()
    _CameraWorker().serve()
