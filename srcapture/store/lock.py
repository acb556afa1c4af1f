"""Advisory locks on folders, which keep two processes from working in the same store or draft."""

from __future__ import annotations

import fcntl
import os
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path


class FolderLock:
    """Locks the folder at a path. The kernel's lock moves with the folder, so `take` must be repeated to keep it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._turn = folder, threading.Lock()
        self._descriptor: int | None = None

    def take(self) -> bool:
        """Lock the folder that is at the path now, and return False if another process has it.

        On a file system without locks it returns True.
        """
        with self._turn:
            if self._descriptor is not None and os.path.samestat(os.fstat(self._descriptor), self._folder.stat()):
                return True
            self.close()
            self._descriptor = os.open(self._folder, os.O_RDONLY)
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self.close()
                return False
            except OSError:
                return True
            return True

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)


@contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Hold a folder's lock for the block, which is told False if another process has it."""
    with closing(FolderLock(folder)) as lock:
        yield lock.take()
