"""Spreads tiles and frames over the cores.

Kernels release the GIL, so plain threads suffice. numba's own thread pool would either abort on concurrent calls or
break after a fork, depending on the layer that is installed.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

import numba

from srcore.compute.resources import resource_limits

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def thread_count() -> int:
    """The cores that this process may use, or `NUMBA_NUM_THREADS`."""
    return int(numba.config.NUMBA_NUM_THREADS)


def _frame_threads() -> int:
    return min(thread_count(), resource_limits().frame_threads or thread_count())


def as_finished(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int | None = None, ahead: float = float("inf")
) -> Iterator[Outcome]:
    """Yield `work(item)` in the items' order, no more than so many `ahead`. An error or Ctrl-C drops the rest."""
    pool, begun = ThreadPoolExecutor(threads or _frame_threads(), "srcore"), deque[Future[Outcome]]()
    try:
        for item in items:
            begun.append(pool.submit(copy_context().run, work, item))
            if len(begun) > ahead:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def parallel(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    return list(as_finished(work, items))


def both(first: Callable[[], Item], second: Callable[[], Outcome]) -> tuple[Item, Outcome]:
    """What each gives. They run side by side."""
    if _frame_threads() == 1:
        return first(), second()
    with ThreadPoolExecutor(1, "srcore") as pool:
        later = pool.submit(copy_context().run, second)
        return first(), later.result()
