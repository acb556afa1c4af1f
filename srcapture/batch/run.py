"""Works through a batch. A burst that fails stops no other."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from srcapture.batch.names import Names
from srcapture.batch.task import BatchOptions, Task, task_for
from srcore.errors import SrcamError

MOST_JOBS = 256


class Executor(Protocol):
    def capacity(self, pixels: int) -> int: ...

    def fuse(self, task: Task) -> dict[str, Any]:
        """Writes the picture, and gives the report."""

    def close(self) -> None:
        """It also ends the calls that are under way."""


@dataclass(frozen=True)
class Outcome:
    """With neither a report nor an error, the burst had been done before."""

    name: str
    report: dict[str, Any] | None = None
    error: Exception | None = None


def outcomes(
    bursts: Mapping[str, Path], options: BatchOptions, executor: Executor, *, again: bool
) -> Generator[Outcome, None, None]:
    """As they come. The executor is closed at the end."""
    running: dict[Future[Outcome], int] = {}  # with the pixels of its frames

    def finished() -> Iterator[Outcome]:
        for future in wait(running, 1, FIRST_COMPLETED).done:
            del running[future]
            yield future.result()

    with closing(Names(options.folder, bursts.keys())) as names, ThreadPoolExecutor(MOST_JOBS) as pool:
        try:
            for name, burst in bursts.items():
                try:
                    task = task_for(name, burst, options, names)
                except (SrcamError, OSError) as error:
                    yield Outcome(name, error=error)
                    continue
                if task.is_done and not again:
                    yield Outcome(task.name)
                    continue
                while len(running) >= executor.capacity(max([task.pixels, *running.values()])):
                    yield from finished()
                running[pool.submit(_attend, task, executor, names)] = task.pixels
            while running:
                executor.capacity(0)  # it notices a cluster that has lost its workers or its scheduler
                yield from finished()
        finally:
            executor.close()


def _attend(task: Task, executor: Executor, names: Names) -> Outcome:
    try:
        with task.outputs.guarding():
            task.begin()
            task.finish(report := executor.fuse(task))
    except (SrcamError, OSError) as error:
        return Outcome(task.name, error=error)
    names.release(task.name)
    return Outcome(task.name, report)
