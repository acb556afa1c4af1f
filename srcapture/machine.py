"""Facts about the computer that srcam runs on."""

from __future__ import annotations

import ctypes
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

OWN_GROUP, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The file with a group's limit, and the counters of its anonymous and shared memory, in cgroup v2 and in v1.
_GROUP_FILES = {"": ("memory.max", "anon|shmem"), "memory": ("memory.limit_in_bytes", "total_rss|total_shmem")}
_SYSTEM = 190_000_000  # bytes that an idle Raspberry Pi OS Lite holds, at most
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
    """Return the bytes that this process can take without swapping, or being stopped by a control group's limit."""
    with suppress(OSError):
        if found := re.search(r"MemAvailable: *(\d+) kB", Path("/proc/meminfo").read_text()):
            return min([1024 * int(found[1]), *(max(limit - used, 0) for limit, used in _limited_groups())])
    return _physical_memory()


def memory_size() -> int:
    """Return the bytes that srcam's processes can have when nothing else runs. It does not change from run to run."""
    physical = _physical_memory()
    return min([max(physical - _SYSTEM, physical // 2), *(limit for limit, _ in _limited_groups())])


def _physical_memory() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _limited_groups() -> Iterator[tuple[int, int]]:
    """Yield the limit of each control group around this process, and its bytes that cannot be paged in again."""
    with suppress(OSError):
        for controllers, own in re.findall(r"^\d+:(memory|):/(.*)", OWN_GROUP.read_text(), re.MULTILINE):
            limit_file, counters = _GROUP_FILES[controllers]
            for group in (Path(own), *Path(own).parents):
                folder = GROUPS / controllers / group
                with suppress(OSError, ValueError):  # it has no limit
                    if (limit := int((folder / limit_file).read_text())) < _physical_memory():
                        used = re.findall(rf"^(?:{counters}) (\d+)", (folder / "memory.stat").read_text(), re.MULTILINE)
                        yield limit, sum(map(int, used))


def is_in_memory(folder: Path) -> bool:
    """Return whether the files of this folder take memory, as those in /tmp do on Raspberry Pi OS 13."""
    with suppress(OSError):
        device = folder.stat().st_dev
        mount = rf"^\d+ \d+ {os.major(device)}:{os.minor(device)} .* - (?:tmpfs|ramfs|devtmpfs) ".encode()
        return bool(re.search(mount, Path("/proc/self/mountinfo").read_bytes(), re.MULTILINE))
    return False


def own_memory() -> int:
    """Return the resident bytes of this process that cannot be paged in again from a file."""
    return _pages(1) - mapped_memory()


def mapped_memory() -> int:
    """Return the resident bytes of this process that are pages of files."""
    return _pages(2)


def _pages(field: int) -> int:
    with suppress(OSError), open("/proc/self/statm", "rb", buffering=0) as file:  # noqa: PTH123 - it is read often
        return int(file.read(200).split()[field]) * os.sysconf("SC_PAGE_SIZE")
    return 0


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
