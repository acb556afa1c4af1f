"""Slows a burst down when the frames that wait for the disk would fill the memory.

A sensor delivers ten times as fast as a memory card writes. A burst with gaps is better than a process that is killed.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator

from srcapture import machine
from srcapture.cameras.camera import Capture
from srcapture.footprint import PAGE_CACHE

_COPIES = 3  # A frame exists so often at once, on its way from the camera's process to the disk.
_SLOWEST_DISK = 4_000_000  # bytes a second
_MOST_OF = 0.9  # of a frame's bytes, since the free memory is never quite still
_POLL = 0.02  # seconds


class Pacer:
    """Decides, within one burst, when the next frame may be taken."""

    def __init__(self) -> None:
        self._frame_bytes = 0
        self._written = 0.0  # the time by which any disk has taken the last frame
        self._free = 0  # bytes, when the last frame had just been taken

    @property
    def has_room(self) -> bool:
        """Whether there is memory for another frame, or the last one has left it again.

        If other programs take what is freed, frames still come at the pace of the slowest disk.
        """
        enough = min(PAGE_CACHE + _COPIES * self._frame_bytes, self._free + _MOST_OF * self._frame_bytes)
        if time.monotonic() >= self._written or machine.available_memory() >= enough:
            return True
        machine.release_memory()
        return False

    def note(self, frame_bytes: int) -> None:
        """Count a frame that has been taken."""
        self._frame_bytes = frame_bytes
        self._free = machine.available_memory()
        self._written = time.monotonic() + frame_bytes / _SLOWEST_DISK


def paced(captures: Iterable[Capture], heartbeat: Callable[[], None]) -> Iterator[Capture]:
    """Pass the captures on, and ask for each only once there is room for it."""
    pacer = Pacer()
    for capture in captures:
        pacer.note(len(capture.frame) if isinstance(capture.frame, bytes) else capture.frame.pixels.nbytes)
        yield capture
        del capture  # or it would stay in the memory during the wait
        while not pacer.has_room:
            heartbeat()
            time.sleep(_POLL)
