"""Keeps each camera in a process of its own, since a driver can hang beyond any cure but leaving it behind."""

from __future__ import annotations

import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from srcapture.cameras.camera import Camera, CameraError, Capture, Listing
from srcapture.cameras.channel import Channel

OPENING_DEADLINE = 60.0  # seconds; a Pi Zero 2 W is slow to load picamera2
DEADLINE = 20.0  # for any sign of life afterwards
_CLOSING_DEADLINE = 2.0


class _Process:
    def __init__(self, name: str) -> None:
        self._name = name
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        log = None if os.environ.get("SRCAM_DEBUG") else subprocess.DEVNULL
        # A fresh interpreter, not a fork: libcamera survives none. Its own session keeps Ctrl-C for the supervisor.
        start = f"import sys; sys.path.append(sys.argv[2]); from {__package__}.worker import main; main()"
        with theirs:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-c", start, str(theirs.fileno()), str(Path(__file__).parents[2])],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
                start_new_session=True,
            )
        self._channel = Channel(ours)

    def ask(self, request: str, argument: Any, deadline: float) -> Iterator[Any]:
        try:
            self._channel.send(request, argument)
        except OSError as error:
            raise self._died() from error
        return self._answers(deadline)

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    def stop(self, *, gently: bool) -> None:
        """A process that even a kill does not end is left behind."""
        self._channel.close()
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_CLOSING_DEADLINE if gently else 0)
        self._child.kill()
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_CLOSING_DEADLINE)

    def _answers(self, deadline: float) -> Iterator[Any]:
        while True:
            try:
                kind, content = self._channel.receive(deadline)
            except TimeoutError:
                raise CameraError(f"{self._name} did not answer for {deadline:g} s. Check its cable.") from None
            except EOFError:
                raise self._died() from None
            if kind == "failed":
                raise content
            if kind == "done":
                return
            if kind == "item":
                yield content

    def _died(self) -> CameraError:
        return CameraError(f"The process of {self._name} died. Run with SRCAM_DEBUG=1 to see its last words.")


class SupervisedCamera(Camera):
    """After any failure the process is ended, and the next burst opens the camera afresh."""

    def __init__(self, source: str | None, deadline: float = DEADLINE) -> None:
        self._source, self._deadline = source, deadline
        self._process: _Process | None = None
        self._busy = False
        self._open()
        self._source = source or self.description.source

    def burst(self, count: int) -> Iterator[Capture]:
        if self._busy or not (self._process and self._process.is_alive):  # busy: the last burst was left half read
            self._stop(gently=False)
            self._open()
        assert self._process
        self._busy = True
        return self._watched(self._process.ask("burst", count, self._deadline))

    def close(self) -> None:
        self._stop(gently=not self._busy)

    def _watched(self, captures: Iterator[Capture]) -> Iterator[Capture]:
        try:
            yield from captures
        except Exception:
            self._stop(gently=False)
            raise
        self._busy = False

    def _open(self) -> None:
        self._process = _Process(self._source or "The camera")
        try:
            (self.description,) = self._process.ask("open", self._source, OPENING_DEADLINE)
        except BaseException:
            self._stop(gently=False)
            raise

    def _stop(self, *, gently: bool) -> None:
        if self._process:
            self._process.stop(gently=gently)
        self._process, self._busy = None, False


def list_cameras() -> list[Listing]:
    """Each kind is asked in a process of its own, so that one that hangs hides no other."""
    found = []
    for kind in ("pi", "usb"):
        process = _Process(f"{kind}:")
        try:
            for listing in process.ask("list", kind, OPENING_DEADLINE):
                found.append(listing)
        except CameraError as error:
            found.append(Listing(f"{kind}:", "unknown", problem=str(error)))
        finally:
            process.stop(gently=True)
    return found
