"""What systemd is told: readiness, state, signs of life, and log lines with their priority."""

from __future__ import annotations

import logging
import os
import socket
import sys
from contextlib import suppress

from srcapture.text import printable

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}


class Notifier:
    """Without systemd, it does nothing."""

    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")  # so that no helper process speaks for us
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watchdog = os.environ.get("WATCHDOG_USEC", "")
        self.interval = int(watchdog) / 3e6 if watchdog.isdecimal() else None  # between signs of life, in seconds

    def tell(self, **facts: object) -> None:
        if self._address:
            message = "\n".join(f"{key}={printable(str(value))}" for key, value in facts.items())
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)


class _Formatter(logging.Formatter):
    def __init__(self, *, for_journal: bool) -> None:
        super().__init__()
        self._for_journal = for_journal

    def format(self, record: logging.LogRecord) -> str:
        lines = [printable(record.getMessage())]
        lines += self.formatException(record.exc_info).splitlines() if record.exc_info else []
        level = f"{record.levelname.lower()}: " * (record.levelno > logging.INFO)
        head = f"<{_PRIORITIES[record.levelno]}>" if self._for_journal else f"{self.formatTime(record, '%X')} {level}"
        return "\n".join(head + line for line in lines)


def log_to_stderr() -> None:
    stream = os.fstat(2)
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(for_journal=os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"))
    logging.getLogger("srcapture").addHandler(handler)
    logging.getLogger("srcapture").setLevel(logging.INFO)
    logging.raiseExceptions = False  # a log on a full disk
