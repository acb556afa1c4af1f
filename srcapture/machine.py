"""Facts about the computer that srcam runs on."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path


def available_memory() -> int:
    """Bytes that a program can take without swapping."""
    with suppress(OSError):
        if found := re.search(r"MemAvailable: *(\d+) kB", Path("/proc/meminfo").read_text()):
            return 1024 * int(found[1])
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
