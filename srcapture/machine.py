"""Facts about the computer that srcam runs on."""

from __future__ import annotations

import ctypes
import os
import re
from contextlib import suppress
from pathlib import Path


def release_memory() -> None:
    """Gives the system back what this process has freed, which the C library would otherwise keep."""
    with suppress(AttributeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)


def available_memory() -> int:
    """Bytes that a program can take without swapping."""
    with suppress(OSError):
        if found := re.search(r"MemAvailable: *(\d+) kB", Path("/proc/meminfo").read_text()):
            return 1024 * int(found[1])
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
