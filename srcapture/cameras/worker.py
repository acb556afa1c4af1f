"""The program of a camera's own process. It answers each request with any number of items, then "done" or "failed"."""

from __future__ import annotations

import os
import queue
import select
import socket
import sys
import threading
import traceback
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from srcapture.cameras.camera import Camera, CameraError
from srcapture.cameras.channel import Channel
from srcapture.cameras.sources import attached, open_backend
from srcore.errors import SrcamError

_GRACE = 3  # seconds to close the device once the supervisor is gone


class _Worker:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._camera: Camera | None = None
        # The socket holds only so many messages, and the camera must not wait when it is full.
        self._outbox: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        threading.Thread(target=self._deliver, daemon=True).start()

    def serve(self) -> None:
        with suppress(EOFError):
            while True:
                self._answer(*self._channel.receive(None))
        if self._camera:
            self._camera.close()

    def _answer(self, request: str, argument: Any) -> None:
        try:
            for item in self._items(request, argument):
                self._outbox.put(("item", item))
            self._outbox.put(("done", None))
        except SrcamError as error:
            self._outbox.put(("failed", error))
        except Exception as error:  # camera libraries raise anything
            traceback.print_exc()
            self._outbox.put(("failed", CameraError(f"The camera failed: {type(error).__name__}: {error}.")))

    def _items(self, request: str, argument: Any) -> Iterable[Any]:
        if request == "list":
            return attached(argument, detailed=True)
        if request == "open":
            self._camera = open_backend(argument)
            self._camera.heartbeat = lambda: self._outbox.put(("alive", None))
            return [self._camera.description]
        assert self._camera
        return self._camera.burst(argument)

    def _deliver(self) -> None:
        while True:
            try:
                self._channel.send(*self._outbox.get())
            except (BrokenPipeError, ConnectionError):
                return
            except Exception:  # such as no memory; the supervisor notices the exit
                traceback.print_exc()
                os._exit(1)


def _exit_when_orphaned(link: socket.socket) -> None:
    """Even if the main thread hangs in the driver."""
    watch = select.poll()
    watch.register(link, select.POLLRDHUP)
    watch.poll()
    threading.Event().wait(_GRACE)
    os._exit(1)


def main() -> None:
    link = socket.socket(fileno=int(sys.argv[1]))
    threading.Thread(target=_exit_when_orphaned, args=(link,), daemon=True).start()
    _Worker(Channel(link)).serve()
    os._exit(0)  # the libraries' own threads may never end


if __name__ == "__main__":
    main()
