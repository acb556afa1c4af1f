"""Facts about the computer that srcam runs on."""

from __future__ import annotations

import ctypes
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

OWN_GROUP, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_MOST_HEAPS = -8  # M_ARENA_MAX


def share_one_heap() -> None:
    """glibc gives each thread a heap of its own, whose free end neither other threads nor `release_memory` can use.

    Call it before any thread starts, since a heap that exists is handed on to later threads.
    """
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_MOST_HEAPS, 1)


def release_memory() -> None:
    """Gives the system back what this process has freed, which the C library would otherwise keep."""
    with suppress(AttributeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)


def available_memory() -> int:
    """Bytes that this process can take without swapping, or being stopped by a limit on its control group."""
    with suppress(OSError):
        if found := re.search(r"MemAvailable: *(\d+) kB", Path("/proc/meminfo").read_text()):
            return min([1024 * int(found[1]), *_left_in_groups()])
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _left_in_groups() -> Iterator[int]:
    with suppress(OSError):
        for line in re.findall(r"^0::/(.*)", OWN_GROUP.read_text(), re.MULTILINE):
            for group in (Path(line), *Path(line).parents):
                with suppress(OSError, ValueError):  # it has no limit
                    used = re.findall(r"^(?:anon|shmem) (\d+)", (GROUPS / group / "memory.stat").read_text(), re.M)
                    yield max(int((GROUPS / group / "memory.max").read_text()) - sum(map(int, used)), 0)


def own_memory() -> int:
    """Bytes that this process holds now."""
    return _pages(1)


def mapped_memory() -> int:
    """Those of them that are pages of files."""
    return _pages(2)


def _pages(field: int) -> int:
    with suppress(OSError), open("/proc/self/statm", "rb", buffering=0) as file:  # noqa: PTH123 - it is read often
        return int(file.read(200).split()[field]) * os.sysconf("SC_PAGE_SIZE")
    return 0


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
