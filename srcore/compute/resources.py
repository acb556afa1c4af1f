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
class ResourceLimits:
    frame_threads: int | None = None  # at most, for work on whole frames
    tile_memory: int | None = None  # bytes, for the tiles that are worked on at once
    keep: Callable[[Array], Array] = lambda array: array  # gives an equal array, which may lie on a disk
    tidy: Callable[[], None] = lambda: None  # between stages: gives the system back what has been freed


_UNLIMITED = ResourceLimits()
_LIMITS = ContextVar("room", default=_UNLIMITED)


def resource_limits() -> ResourceLimits:
    return _LIMITS.get()


def retained(array: Array) -> Array:
    return resource_limits().keep(array)


@contextmanager
def within_limits(limits: ResourceLimits) -> Iterator[None]:
    token = _LIMITS.set(limits)
    try:
        yield
    finally:
        _LIMITS.reset(token)
