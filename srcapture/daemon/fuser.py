"""The program of the process that fuses. It yields the processor, and the memory, to everything else."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from srcapture.develop.compiling import on_each_compilation
from srcapture.machine import release_memory
from srcapture.processes.child import Worker
from srcore.errors import SrcamError

_TELLING_INTERVAL = 0.2  # seconds


class _Fuser(Worker):
    _told = ("", 0.0)

    def items(self, request: str, argument: Any) -> Iterable[Any]:
        # Only now, so that loading them is already at low priority.
        from srcapture.develop.rehearsal import rehearse
        from srcapture.develop.run import develop
        from srcapture.formats.atomic import remove_parts

        with on_each_compilation(self.heartbeat):
            if request == "rehearse":
                kind, method = argument
                rehearse(kind, method, lambda *_: self.heartbeat())
            else:
                shot, job = argument
                remove_parts(shot)
                develop([shot], job, self._progress)
        release_memory()
        return []

    def explained(self, error: Exception) -> SrcamError:
        if isinstance(error, MemoryError):
            return SrcamError("Out of memory. Use fewer or smaller frames, or a lower scale.")
        return SrcamError(f"Unexpected {type(error).__name__}: {error}.")

    def _progress(self, stage: str, share: float) -> None:
        if stage != self._told[0] or time.monotonic() > self._told[1] + _TELLING_INTERVAL:
            self._told = (stage, time.monotonic())
            self.tell((stage, share))


def main() -> None:
    os.nice(19)  # before any thread starts, since each has its own
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    _Fuser().serve()
