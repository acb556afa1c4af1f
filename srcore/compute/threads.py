"""Spreads tiles and frames over the cores.

Kernels release the GIL, so plain threads suffice. numba's own thread pool would either abort on concurrent calls or
break after a fork, depending on the layer that is installed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def thread_count() -> int:
    """The cores that this process may use, or `NUMBA_NUM_THREADS`."""
    return int(numba.config.NUMBA_NUM_THREADS)


def as_finished(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """Yield `work(item)` in the items' order. An error or Ctrl-C drops the items not yet begun."""
    pool = ThreadPoolExecutor(thread_count(), "srcore")
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)


def parallel(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    return list(as_finished(work, items))


def both(first: Callable[[], Item], second: Callable[[], Outcome]) -> tuple[Item, Outcome]:
    """What each gives. They run side by side."""
    if thread_count() == 1:
        return first(), second()
    with ThreadPoolExecutor(1, "srcore") as pool:
        later = pool.submit(second)
        return first(), later.result()
