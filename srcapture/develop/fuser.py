"""The program of the process that fuses. It tells its progress, and last the report."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Any

from srcapture.develop.compiling import NEEDS_ALL_MEMORY, needs_all_memory, on_each_compilation
from srcapture.machine import release_memory
from srcapture.processes.child import Worker, give_way
from srcore.errors import SrcamError

_TELLING_INTERVAL = 0.2  # seconds


class _Fuser(Worker):
    _told = ("", 0.0)

    def items(self, request: str, argument: Any) -> Iterable[Any]:
        # These are loaded only now, so that loading already yields to capture.
        if request == "compile":
            from srcore.pipeline.warm_up import warm_up_drawing

            warm_up_drawing(*argument[:2], is_mosaic=argument[2])
            return []

        from srcapture.develop.run import develop
        from srcapture.develop.warm_up import warm_up

        with on_each_compilation(self._compiling):
            if request == "warm_up":
                kind, method = argument
                warm_up(kind, method, lambda *_: self.heartbeat())
            else:
                burst, job, selection = argument
                self.tell(develop([burst], job, self._progress, selection, is_accepted=True))
        release_memory()
        return []

    def explained(self, error: Exception) -> SrcamError:
        if isinstance(error, MemoryError):
            return SrcamError("Out of memory. Use fewer or smaller frames, or a lower scale.")
        return SrcamError(f"Unexpected {type(error).__name__}: {error}.")

    def _compiling(self) -> None:
        if needs_all_memory():
            self.tell(NEEDS_ALL_MEMORY)
        else:
            self.heartbeat()

    def _progress(self, stage: str, share: float) -> None:
        if stage != self._told[0] or time.monotonic() > self._told[1] + _TELLING_INTERVAL:
            self._told = (stage, time.monotonic())
            self.tell((stage, share))


def main() -> None:
    give_way()
    _Fuser().serve()
