"""The daemon's threads, whether each is still at work, and what is wrong at present."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

_SLACK = 30.0  # seconds; a Pi's memory card can stall everything for a while
_FLASH_SECONDS = 5.0


class Health:
    def __init__(self) -> None:
        self.stopping = threading.Event()
        self.failure: str | None = None
        self._threads: dict[str, threading.Thread] = {}
        self._seen: dict[str, tuple[float, float]] = {}  # when, and when it is next due
        self._problems: dict[str, str] = {}
        self._flashes: dict[str, tuple[str, float]] = {}  # with their ends

    def start(self, name: str, work: Callable[[], None]) -> None:
        """`work` runs until `stopping`, and calls `beat` or `rest` as it goes. If it raises, the daemon stops."""

        def run() -> None:
            try:
                work()
            except Exception as error:
                log.exception("The %s failed.", name)
                self.failure = f"The {name} failed: {type(error).__name__}: {error}."
                self.stopping.set()

        self._seen[name] = (now := time.monotonic(), now + _SLACK)
        self._threads[name] = threading.Thread(target=run, name=name, daemon=True)
        self._threads[name].start()

    def beat(self, next_within: float = 0) -> None:
        if (name := threading.current_thread().name) in self._seen:
            self._seen[name] = (now := time.monotonic(), now + next_within + _SLACK)

    def rest(self, seconds: float) -> bool:
        """False if the daemon is stopping."""
        self.beat(seconds)
        return not self.stopping.wait(seconds)

    def stuck(self) -> list[str]:
        now = time.monotonic()
        return [name for name, (_, due) in self._seen.copy().items() if due < now]

    def wind_down(self, patience: float, at_most: float) -> None:
        """Waits for each thread for as long as it shows signs of life."""
        self.stopping.set()
        began = time.monotonic()
        for name, thread in self._threads.items():
            while thread.is_alive():
                if time.monotonic() > min(max(self._seen[name][0], began) + patience, began + at_most):
                    log.warning("The %s does not stop, and is left behind.", name)
                    break
                thread.join(0.05)

    def report(self, part: str, problem: object | None) -> None:
        """It is logged only when it changes, since most are found again every second."""
        if problem is None:
            if self._problems.pop(part, None):
                log.info("The %s is well again.", part)
        elif self._problems.get(part) != str(problem):
            self._problems[part] = str(problem)
            log.error("%s", problem)

    def flash(self, part: str, problem: str | None) -> None:
        """A mishap that is over. It counts as a problem for long enough to be seen on the LED."""
        self._flashes[part] = (problem, time.monotonic() + _FLASH_SECONDS) if problem else ("", -math.inf)

    @property
    def problems(self) -> dict[str, str]:
        recent = {part: problem for part, (problem, end) in self._flashes.copy().items() if time.monotonic() < end}
        return self._problems | recent | dict.fromkeys(self.stuck(), "It is stuck.")


class Backoff:
    """Spaces out attempts that keep failing, since each may start a process."""

    def __init__(self, longest: float) -> None:
        self._longest, self._pause, self._next = longest, 0.0, -math.inf

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._next

    def note(self, *, success: bool) -> None:
        self._pause = 0.0 if success else min(max(2 * self._pause, 0.5), self._longest)
        self._next = time.monotonic() + self._pause
