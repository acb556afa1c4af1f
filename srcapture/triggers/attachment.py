"""Keeps a device attached through replugging."""

from __future__ import annotations

import termios
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TypeVar

from srcapture.daemon.health import Health

Device = TypeVar("Device")

_RETRY_SECONDS = 0.5
_FIRST_TRY_SECONDS = 10


def keep_attached(
    health: Health, part: str, attach: Callable[[], AbstractContextManager[Device]], use: Callable[[Device], None]
) -> None:
    """Starts a thread, and returns after its first try. `use` runs until the daemon stops.

    While the device is missing, the daemon goes on and names it in its status.
    """
    tried = threading.Event()

    def run() -> None:
        while health.rest(0):
            try:
                with attach() as device:
                    health.report(part, None)
                    tried.set()
                    use(device)
            except (OSError, termios.error) as error:
                reason = str(getattr(error, "strerror", None) or error).rstrip(".")
                health.report(part, f"{reason}." if part in reason else f"The {part} does not work: {reason}.")
                tried.set()
                health.rest(_RETRY_SECONDS)

    health.start(part, run)
    tried.wait(_FIRST_TRY_SECONDS)
