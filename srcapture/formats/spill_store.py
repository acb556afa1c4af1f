"""Keeps frames out of the memory, in files that have no name, and lets them be read as if they were in it."""

from __future__ import annotations

import mmap
import os
import tempfile
import threading
from pathlib import Path
from typing import BinaryIO

import numpy as np

from srcapture.formats.atomic import write_error
from srcapture.machine import is_in_memory, mapped_memory
from srcore.compute.arrays import Array

MOST_MAPPED = 12 << 20  # bytes that may be read before the pages are handed back
_FIRST_FILE, _LARGEST_FILE = 32 << 20, 1 << 30
_PIECE = 64 << 10  # bytes. Linux caches a file in the pieces that were written, and maps all of one that is touched
_WATCH = 0.002  # seconds
ON_DISK = Path("/var/tmp")


class SpillStore:
    """The first `allowance` bytes stay in the memory. What `keep` has given can still be read after `close`.

    The rest goes to `folder`, or to /var/tmp if that folder is itself memory.
    """

    def __init__(self, folder: Path, allowance: float) -> None:
        has_better = is_in_memory(folder) and os.access(ON_DISK, os.W_OK) and not is_in_memory(ON_DISK)
        self._folder = ON_DISK if has_better else folder
        self._allowance = allowance
        self._file: BinaryIO | None = None
        self._maps, self._used = list[mmap.mmap](), 0
        self._lock, self._closed = threading.Lock(), threading.Event()

    def keep(self, array: Array) -> Array:
        with self._lock:
            if array.nbytes <= self._allowance:
                self._allowance -= array.nbytes
                return array
            try:
                return self._stored(array)
            except OSError as error:
                raise write_error(self._folder, error) from error

    def close(self) -> None:
        self._closed.set()
        if self._file:
            self._file.close()

    def _stored(self, array: Array) -> Array:
        if not self._file or self._used + array.nbytes > len(self._maps[-1]):
            self._file = self._new_file(array.nbytes)
        start = self._file.seek(self._used)
        # Written, because a full disk would kill the process if it were assigned through the map.
        flat = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        self._file.writelines(flat[at : at + _PIECE].data for at in range(0, len(flat), _PIECE))
        self._file.flush()
        self._used += array.nbytes + -array.nbytes % mmap.PAGESIZE
        stored = np.ndarray(array.shape, array.dtype, self._maps[-1], start)
        stored.flags.writeable = array.flags.writeable  # a kernel is compiled anew for the other flag
        return stored

    def _new_file(self, least: int) -> BinaryIO:
        file = tempfile.TemporaryFile(prefix=".srcam-", dir=self._folder)  # noqa: SIM115
        os.ftruncate(file.fileno(), max(least, min(_FIRST_FILE << len(self._maps), _LARGEST_FILE)))
        self._maps.append(mmap.mmap(file.fileno(), 0))
        self._used = 0
        if self._file:
            self._file.close()
        else:
            threading.Thread(target=self._watch, name="spill", daemon=True).start()
        return file

    def _watch(self) -> None:
        """Pages that were read count as the process's own until they are handed back, which loses nothing."""
        least = mapped_memory()
        while not self._closed.wait(_WATCH):
            if mapped_memory() > least + MOST_MAPPED:
                before = mapped_memory()
                for pages in self._maps:
                    pages.madvise(mmap.MADV_DONTNEED)
                least = min(before, mapped_memory())
