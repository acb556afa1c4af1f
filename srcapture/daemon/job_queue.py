"""Has the stored shots fused, one at a time, in a process that may crash. All previews come before any picture."""

from __future__ import annotations

import logging
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from srcapture.daemon.disk_quota import DiskQuota
from srcapture.daemon.health import Health
from srcapture.daemon.job_file import adopt_again, file_names, fusing_of, job_for, selection_for
from srcapture.develop.compiling import NEEDS_ALL_MEMORY
from srcapture.develop.warm_up import KINDS
from srcapture.formats.atomic import DiskFullError, remove_parts
from srcapture.formats.manifest import write_json
from srcapture.processes.parent import Helper, HelperLostError
from srcapture.remote.protocol import refusal
from srcapture.store.shots import AGAIN, FAILURE, JOB, Store
from srcore.errors import SrcamError

log = logging.getLogger(__name__)

MOST_CRASHES = 3  # of one shot; the first may be no fault of its own
_FULL_DISK_PAUSE = 60.0  # seconds, unless room is made sooner
_MORE_ROOM = 1_000_000


@dataclass
class _Task:
    name: str
    wants_preview: bool = True
    crashes: int = 0
    postponed: tuple[float, int] | None = None  # until when, and how much room there was
    stage: tuple[str, float] = ("start", 0.0)
    ended: threading.Event = field(default_factory=threading.Event)


class JobQueue:
    def __init__(self, store: Store, quota: DiskQuota, health: Health, patience: float) -> None:
        self._store, self._quota, self._health, self._patience = store, quota, health, patience
        self._tasks: dict[str, _Task] = {}
        self._current: _Task | None = None
        self._more = threading.Event()
        self._helper: Helper | None = None
        self._warm_ups = [(kind, method) for kind in KINDS for method in ("fast", "auto")]
        self.unrecorded_failures: dict[str, str] = {}  # those that could not be written down
        self.needs_all_memory = False  # while the worker holds a compiler on a small board

    def __len__(self) -> int:
        return len(self._tasks)

    def add(self, name: str) -> None:
        self._tasks.setdefault(name, _Task(name))
        self._more.set()

    def cancel(self, name: str) -> None:
        """Of a shot that has been deleted."""
        self.unrecorded_failures.pop(name, None)
        if task := self._tasks.pop(name, None):
            if task is self._current and (helper := self._helper):
                helper.kill()
            if task.postponed:
                self._health.report("fusing", None)
            task.ended.set()

    def check_room(self, most: int) -> None:
        if (waiting := len(self)) >= most:
            shots = "1 shot is" if waiting == 1 else f"{waiting} shots are"
            raise refusal("queue-full", f"{shots} waiting to be fused. Wait, or raise queue in [limits].")

    def state_of(self, name: str) -> str | None:
        """None if it is not in the queue."""
        task = self._tasks.get(name)
        return ("fusing" if task is self._current else "waiting") if task else None

    def wait(self, name: str, seconds: float) -> bool:
        """Whether it has left the queue."""
        task = self._tasks.get(name)
        return not task or task.ended.wait(seconds)

    @property
    def progress(self) -> dict[str, Any] | None:
        task = self._current
        return {"id": task.name, "stage": task.stage[0], "share": round(task.stage[1], 2)} if task else None

    @property
    def is_warm(self) -> bool:
        return not self._warm_ups

    def run(self) -> None:
        self._quota.trim()
        while self._health.rest(0):
            self._more.clear()
            if task := self._next_task():
                self._attend(task)
            elif self._warm_ups:
                self._warm_up(self._warm_ups[0])
                del self._warm_ups[0]
            elif self.needs_all_memory:  # The compiler never gives its memory back, and a new worker does without it.
                self._dismiss()
                self.needs_all_memory = False
            elif not self._more.wait(1) and not (self._helper and self._helper.is_alive):
                self._warm_up((KINDS[0], "auto"))  # it has died, and the next shot should not wait for a new one
                self._health.rest(0 if self._helper else 10)
        self._dismiss()

    def interrupt(self) -> None:
        """For stopping. The shot in hand is begun again at the next start."""
        self._more.set()
        if helper := self._helper:
            helper.kill()

    def _next_task(self) -> _Task | None:
        """Among equals, the one that was added first."""
        tasks = [task for task in self._tasks.copy().values() if self._is_due(task)]
        return min(tasks, key=lambda task: (task.crashes, not task.wants_preview), default=None)

    def _is_due(self, task: _Task) -> bool:
        if not task.postponed:
            return True
        with suppress(OSError):
            return time.monotonic() > task.postponed[0] or self._store.free_bytes() > task.postponed[1] + _MORE_ROOM
        return True

    def _attend(self, task: _Task) -> None:
        self._current, began, previewing = task, time.monotonic(), task.wants_preview
        task.wants_preview, task.postponed, task.stage = False, None, ("start", 0.0)
        try:
            self._fuse(task, previewing)
            self._health.report("worker", None)
            if not previewing:
                log.info("Fused %s in %.1f s.", task.name, time.monotonic() - began)
                self._health.report("fusing", None)
                self._end(task)
        except HelperLostError as fate:
            if not (self._health.stopping.is_set() or task.ended.is_set()):
                log.warning("The worker %s while it fused %s.", fate, task.name)
                task.crashes += 1
                if task.crashes >= MOST_CRASHES:
                    self._fail(task, f"The worker {fate}, in the last of {task.crashes} tries. Is memory short?")
        except DiskFullError as error:
            self._health.report("fusing", f"{error} It is fused once there is room.")
            task.postponed = (time.monotonic() + _FULL_DISK_PAUSE, self._store.free_bytes())
        except (SrcamError, OSError) as error:
            if not previewing:  # else the picture has its own try
                self._fail(task, str(error))
        finally:
            self._current = None

    def _fuse(self, task: _Task, previewing: bool) -> None:
        shot = self._store.folder / task.name
        fusing = fusing_of(shot, AGAIN if (again := (shot / AGAIN).exists()) else JOB)
        preview = file_names(fusing).get("preview")
        if not previewing or (preview and not (shot / preview).exists()):
            remove_parts(shot)
            self._ask("fuse", (shot, job_for(shot, fusing, preview=previewing), selection_for(fusing)))
        if again and not previewing:
            adopt_again(shot)

    def _warm_up(self, warm_up: tuple[str, str]) -> None:
        try:
            self._ask("warm_up", warm_up)
            self._health.report("worker", None)
        except (SrcamError, OSError) as error:
            if not self._health.stopping.is_set():
                fate = f"It {error}." if isinstance(error, HelperLostError) else error
                self._health.report("worker", f"The worker failed at a trial burst. {fate}")

    def _worker(self) -> Helper:
        if not (self._helper and self._helper.is_alive):
            self._dismiss()
            self._helper = Helper("srcapture.develop.fuser", silent=False)
        return self._helper

    def _ask(self, request: str, argument: Any) -> None:
        worker = self._worker()
        if self._health.stopping.is_set():
            raise HelperLostError("was stopped")
        self._health.beat(self._patience)
        try:
            for stage in worker.ask(request, argument, self._patience, lambda: self._health.beat(self._patience)):
                if stage == NEEDS_ALL_MEMORY:
                    self.needs_all_memory = True
                elif self._current and isinstance(stage, tuple):
                    self._current.stage = stage
        except HelperLostError:
            self._dismiss()
            raise

    def _dismiss(self) -> None:
        if self._helper:
            self._helper.stop(gently=False)
        self._helper = None

    def _fail(self, task: _Task, reason: str) -> None:
        if not self._store.find(task.name):  # it was deleted
            self.cancel(task.name)
            return
        log.error("%s cannot be fused: %s", task.name, reason)
        try:
            write_json(self._store.folder / task.name / FAILURE, {"format": 1, "reason": reason})
            (self._store.folder / task.name / AGAIN).unlink(missing_ok=True)
        except (SrcamError, OSError):
            self.unrecorded_failures[task.name] = reason
        self._health.flash("last picture", f"{task.name} could not be fused. {reason}")
        self._health.report("fusing", None)
        self._end(task)

    def _end(self, task: _Task) -> None:
        self._quota.trim()
        self._tasks.pop(task.name, None)
        task.ended.set()
