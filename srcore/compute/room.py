"""What a job may use: how many threads, and where it keeps the arrays that it has one of for each frame."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # commands that only report progress are spared numpy
    from srcore.compute.arrays import Array


@dataclass(frozen=True)
class Room:
    frame_threads: int | None = None  # at most, for work on whole frames
    tile_memory: int | None = None  # bytes, for the tiles that are worked on at once
    keep: Callable[[Array], Array] = lambda array: array  # gives an equal array, which may lie on a disk
    tidy: Callable[[], None] = lambda: None  # between stages: gives the system back what has been freed


_UNLIMITED = Room()
_ROOM = ContextVar("room", default=_UNLIMITED)


def room() -> Room:
    return _ROOM.get()


def kept(array: Array) -> Array:
    return room().keep(array)


@contextmanager
def working_in(limits: Room) -> Iterator[None]:
    token = _ROOM.set(limits)
    try:
        yield
    finally:
        _ROOM.reset(token)
