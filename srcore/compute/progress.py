"""Times the stages of a job, and tells the caller how far each has come."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from srcore.compute.resources import resource_limits

Item = TypeVar("Item")
Progress = Callable[[str, float], None]


class Tracker:
    def __init__(self, progress: Progress | None = None) -> None:
        self.seconds: dict[str, float] = {}
        self._progress, self._stage = progress, ""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage, start = name, time.perf_counter()
        resource_limits().tidy()
        self.reached(0)
        yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - start, 4)

    def reached(self, share: float) -> None:
        if self._progress:
            self._progress(self._stage, share)

    def counted(self, items: Iterable[Item], count: int) -> Iterator[Item]:
        for done, item in enumerate(items, 1):
            self.reached(done / count)
            yield item
