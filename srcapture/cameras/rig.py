"""Several cameras as one. They start each burst together, and any that still work give their frames."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from srcapture.cameras.camera import Camera, CameraError, Capture, Description
from srcapture.cameras.controls import Controls
from srcapture.cameras.live_frame import LiveFrame
from srcapture.cameras.sources import check_source
from srcore.burst.limits import check_camera_count
from srcore.errors import SrcamError

Opener = Callable[[str | None], Camera]
_RETRY_SECONDS = 5.0
_POLL = 0.25


def open_cameras(sources: Sequence[str], opener: Opener) -> Camera:
    """Without a source, the first camera that is found."""
    return Rig(sources, opener) if len(sources) > 1 else opener(next(iter(sources), None))


class _Member:
    """It is used from one thread at a time."""

    def __init__(self, source: str, opener: Opener) -> None:
        self.source, self._opener = source, opener
        self.camera: Camera | None = None
        self.fault: Exception = CameraError(f"{source} is not open yet.")
        self.retry_at = 0.0

    def open(self) -> None:
        self.retry_at = float("inf")
        try:
            self.camera = self._opener(self.source)
        except (SrcamError, OSError) as error:
            self.fault, self.retry_at = error, time.monotonic() + _RETRY_SECONDS

    def attempt(self, action: Callable[[Camera], object]) -> None:
        if not (camera := self.camera):
            return
        try:
            action(camera)
        except (SrcamError, OSError) as error:
            self.camera, self.fault = None, error
            camera.close()
            self.retry_at = time.monotonic()


class Rig(Camera):
    """A burst has `count` frames from each camera, in turn. Its last frame's `failed` names those that gave out."""

    def __init__(self, sources: Sequence[str], opener: Opener) -> None:
        check_camera_count(len(sources))
        for source in sources:
            check_source(source)
        self._members, self._held, self._closed = [_Member(source, opener) for source in sources], False, False
        self._controls = Controls()
        for servers in (False, True):  # libcamera's clients must be listening before their server starts
            self._together([m.open for m in self._members if ("sync=server" in m.source.replace(" ", "")) == servers])
        self._describe()

    @property
    def faults(self) -> dict[str, str]:
        return {member.source: str(member.fault) for member in self._members if not member.camera}

    def burst(self, count: int) -> Iterator[Capture]:
        was_held = self._held
        if not was_held:
            self.hold(True)
        try:
            self.settle()
            yield from self._with_faults(self._in_turn(count))
        finally:
            if not was_held:
                self.hold(False)

    def live_frame(self, member: int = 0) -> LiveFrame | None:
        found: list[LiveFrame | None] = [None]
        self._members[member].attempt(lambda camera: found.append(camera.live_frame()))
        return found[-1]

    def adjust(self, controls: Controls) -> None:
        self._controls = controls
        self._each(self._adjusted)

    def hold(self, held: bool) -> None:
        self._held = held
        self._each(lambda camera: camera.hold(held))

    def settle(self) -> None:
        self._each(lambda camera: self._adjusted(camera).settle())

    def focus(self, position: float) -> None:
        """Of the cameras whose lenses are like the first one's."""
        self._each(lambda camera: camera.focus(position) if camera.description.lens == self.description.lens else None)

    def check(self) -> None:
        self._each(lambda camera: self._adjusted(camera).check())
        for member in self._members:
            if not member.camera and time.monotonic() >= member.retry_at:
                member.retry_at = float("inf")
                threading.Thread(target=self._reopen, args=[member], daemon=True).start()  # it may hang for a minute
        self._describe()

    def close(self) -> None:
        self._closed = True
        self._each(lambda camera: camera.close())

    def _adjusted(self, camera: Camera) -> Camera:
        """It may have been opened anew."""
        camera.adjust(self.description.share_of(self._controls, camera.description))
        return camera

    def _reopen(self, member: _Member) -> None:
        member.open()
        if self._closed:
            member.attempt(lambda camera: camera.close())

    def _describe(self) -> None:
        members = [camera.description if (camera := member.camera) else None for member in self._members]
        if not any(members):
            raise self._members[0].fault
        self.description = Description.of_rig(members)

    def _in_turn(self, count: int) -> Iterator[Capture]:
        streams, names, abandoned = [], list[str](), threading.Event()
        for place, member in enumerate(self._members):
            name = member.camera.description.source if member.camera else member.source
            names.append(name)
            stream: queue.SimpleQueue[Capture | None] = queue.SimpleQueue()
            suffix = f"#{names.count(name)}" * (names.count(name) > 1)
            thread = threading.Thread(
                target=_read, args=[member, count, (place, suffix), stream, abandoned], daemon=True
            )
            streams.append((stream, thread))
        for _, thread in streams:
            thread.start()
        try:
            running = [stream for stream, _ in streams]
            while running:
                for stream in running.copy():
                    if capture := self._next(stream):
                        yield capture
                    else:
                        running.remove(stream)
        finally:
            abandoned.set()
            self._wait([thread for _, thread in streams])

    def _next(self, stream: queue.SimpleQueue[Capture | None]) -> Capture | None:
        while True:
            with suppress(queue.Empty):
                return stream.get(timeout=_POLL)
            self.heartbeat()

    def _with_faults(self, captures: Iterator[Capture]) -> Iterator[Capture]:
        last = None
        for capture in captures:
            if last:
                yield last
            last = capture
        if not last or not any(member.camera for member in self._members):
            raise self._members[0].fault
        yield replace(last, keys=last.keys | {"failed": self.faults}) if self.faults else last

    def _each(self, action: Callable[[Camera], object]) -> None:
        self._together([partial(member.attempt, action) for member in self._members])

    def _together(self, jobs: Sequence[Callable[[], object]]) -> None:
        threads = [threading.Thread(target=job, daemon=True) for job in jobs]
        for thread in threads:
            thread.start()
        self._wait(threads)

    def _wait(self, threads: Sequence[threading.Thread]) -> None:
        for thread in threads:
            thread.join(_POLL)
            while thread.is_alive():
                self.heartbeat()
                thread.join(_POLL)


def _read(
    member: _Member,
    count: int,
    mark: tuple[int, str],
    stream: queue.SimpleQueue[Capture | None],
    abandoned: threading.Event,
) -> None:
    """At the camera's own pace, since a webcam loses the frames that are not fetched."""
    place, suffix = mark

    def read(camera: Camera) -> None:
        for capture in camera.burst(count):
            if abandoned.is_set():
                return
            keys = {"camera": capture.keys["camera"] + suffix, "member": place}
            stream.put(replace(capture, keys=capture.keys | keys))

    try:
        member.attempt(read)
    finally:
        stream.put(None)
