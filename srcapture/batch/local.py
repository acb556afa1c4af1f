"""Fuses on processes of this machine. One that dies takes no other burst with it."""

from __future__ import annotations

import os
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

from srcapture import machine
from srcapture.batch.task import Task
from srcapture.develop.job import Job
from srcapture.footprint import least_memory
from srcapture.formats.inputs import Selection
from srcapture.processes.parent import Helper, HelperLostError
from srcore.errors import SrcamError

_TRIES = 2
_PATIENCE = 900.0  # seconds without progress
_COMFORT = 1.5  # times the least memory


class Processes:
    """Threads may share it. Each process is kept for the next burst, since starting one takes a second."""

    def __init__(self, jobs: int | None, memory: int | None, most: int = 1) -> None:
        """Without `jobs`, as many as the memory allows, up to `most`."""
        self._jobs, self._memory, self._most = jobs, memory or machine.available_memory(), most
        self._is_limited = memory is not None
        self._idle: list[Helper] = []
        self._busy: set[Helper] = set()
        self._guard, self._closed = threading.Lock(), False

    def capacity(self, pixels: int) -> int:
        """For frames of this size."""
        fitting = int(self._memory / (_COMFORT * least_memory(pixels)))
        return self._jobs or max(min(self._most, fitting), 1)

    def fuse(self, task: Task) -> dict[str, Any]:
        return self.develop(task.burst, task.job, task.selection, task.pixels)

    def develop(self, burst: Path, job: Job, selection: Selection, pixels: int) -> dict[str, Any]:
        share = max(self._memory // self.capacity(pixels), min(least_memory(pixels), self._memory))
        # A limit also counts the libraries' pages, so a burst that is fused alone is given one only if the user did.
        job = replace(job, max_memory=share if self._is_limited or self.capacity(pixels) > 1 else None)
        for _ in range(_TRIES):
            helper = self._take(self.capacity(pixels))
            try:
                *_, report = helper.ask("fuse", (burst, job, selection), _PATIENCE)
                return report
            except HelperLostError as error:
                helper.stop(gently=False)
                fate = str(error)
            finally:
                with self._guard:
                    self._busy.discard(helper)
                    self._idle += [helper] * helper.is_alive
        raise SrcamError(f"Its process {fate}, in the last of {_TRIES} tries. If memory is short, lower --jobs.")

    def close(self) -> None:
        with self._guard:
            self._closed = True
            for helper in self._busy:
                helper.kill()
            while self._idle:
                self._idle.pop().stop(gently=False)

    def _take(self, jobs: int) -> Helper:
        with self._guard:
            if self._closed:
                raise SrcamError("The batch was stopped.")
            threads = {
                "NUMBA_NUM_THREADS": os.environ.get("NUMBA_NUM_THREADS") or str(-(-machine.core_count() // jobs))
            }
            helper = (
                self._idle.pop() if self._idle else Helper("srcapture.develop.fuser", silent=False, environment=threads)
            )
            self._busy.add(helper)
            return helper
