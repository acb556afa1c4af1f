"""Keeps a device attached through replugging."""

from __future__ import annotations

import termios
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TypeVar

from srcapture.daemon.vitals import Vitals

Device = TypeVar("Device")

_RETRY_SECONDS = 0.5
_FIRST_TRY_SECONDS = 10


def keep_attached(
    vitals: Vitals, part: str, attach: Callable[[], AbstractContextManager[Device]], use: Callable[[Device], None]
) -> None:
    """Starts a thread, and returns after its first try. `use` runs until the daemon stops.

    While the device is missing, the daemon goes on and names it in its status.
    """
    tried = threading.Event()

    def run() -> None:
        while vitals.rest(0):
            try:
                with attach() as device:
                    vitals.report(part, None)
                    tried.set()
                    use(device)
            except (OSError, termios.error) as error:
                reason = str(getattr(error, "strerror", None) or error).rstrip(".")
                vitals.report(part, f"{reason}." if part in reason else f"The {part} does not work: {reason}.")
                tried.set()
                vitals.rest(_RETRY_SECONDS)

    vitals.start(part, run)
    tried.wait(_FIRST_TRY_SECONDS)
