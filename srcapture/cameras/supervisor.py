"""Keeps each camera in a process of its own, since a driver can hang beyond any cure but leaving it behind."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from srcapture.cameras.camera import Camera, CameraError, Capture, Listing
from srcapture.cameras.controls import Controls
from srcapture.cameras.live_frame import LiveFrame
from srcapture.processes.parent import Helper, HelperLostError

OPENING_DEADLINE = 60.0  # seconds; a Pi Zero 2 W is slow to load picamera2
DEADLINE = 20.0  # for any sign of life afterwards


class SupervisedCamera(Camera):
    """After any failure the process is ended, and the next use opens the camera afresh."""

    def __init__(self, source: str | None, deadline: float = DEADLINE) -> None:
        self._source, self._deadline = source, deadline
        self._helper: Helper | None = None
        self._busy, self._controls = False, Controls()
        self._open()
        self._source = source or self.description.source

    def burst(self, count: int) -> Iterator[Capture]:
        return self._ask("burst", count)

    def live_frame(self, member: int = 0) -> LiveFrame | None:
        (found,) = self._ask("live_frame", None)
        return found

    def adjust(self, controls: Controls) -> None:
        if controls != self._controls:
            self._controls = Controls()  # for the next process, if this one fails at it
            list(self._ask("adjust", controls))
            self._controls = controls

    def hold(self, held: bool) -> None:
        if held or (self._helper and not self._busy):  # a fresh process holds nothing
            list(self._ask("hold", held))

    def settle(self) -> None:
        list(self._ask("settle", None))

    def focus(self, position: float) -> None:
        list(self._ask("focus", position))

    def check(self) -> None:
        list(self._ask("check", None))

    def close(self) -> None:
        self._stop(gently=not self._busy)

    def _ask(self, request: str, argument: Any) -> Iterator[Any]:
        if self._busy or not (self._helper and self._helper.is_alive):  # busy: the last burst was left half read
            self._stop(gently=False)
            self._open()
        assert self._helper
        self._busy = True
        with _explaining(self._source):
            return self._watched(self._helper.ask(request, argument, self._deadline, self.heartbeat))

    def _watched(self, items: Iterator[Any]) -> Iterator[Any]:
        try:
            with _explaining(self._source):
                yield from items
        except Exception:
            self._stop(gently=False)
            raise
        self._busy = False

    def _open(self) -> None:
        self._helper = _start_helper()
        try:
            with _explaining(self._source):
                (self.description,) = self._helper.ask("open", self._source, OPENING_DEADLINE)
                if self._controls.given:
                    list(self._helper.ask("adjust", self._controls, self._deadline))
        except BaseException:
            self._stop(gently=False)
            raise

    def _stop(self, *, gently: bool) -> None:
        if self._helper:
            self._helper.stop(gently=gently)
        self._helper, self._busy = None, False


def list_cameras() -> list[Listing]:
    """Each kind is asked in a process of its own, so that one that hangs hides no other."""
    found = []
    for kind in ("pi", "usb"):
        helper = _start_helper()
        try:
            with _explaining(f"{kind}:"):
                for listing in helper.ask("list", kind, OPENING_DEADLINE):
                    found.append(listing)
        except CameraError as error:
            found.append(Listing(f"{kind}:", "unknown", problem=str(error)))
        finally:
            helper.stop(gently=True)
    return found


def _start_helper() -> Helper:
    return Helper(f"{__package__}.worker", silent=not os.environ.get("SRCAM_DEBUG"))


@contextmanager
def _explaining(source: str | None) -> Iterator[None]:
    try:
        yield
    except HelperLostError as fate:
        raise CameraError(
            f"The process of {source or 'the camera'} {fate}. Check the cable; SRCAM_DEBUG=1 shows its last words."
        ) from None
