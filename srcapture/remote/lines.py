"""Cuts a stream of bytes into lines, in bounded memory."""

from __future__ import annotations

import re

LONGEST = 1024


class Lines:
    """CR, LF and both end a line. A line beyond the limit comes out one byte beyond it, without its rest."""

    def __init__(self) -> None:
        self._begun = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The lines that this completes, except empty ones."""
        *whole, rest = re.split(b"[\r\n]", self._begun + data)
        self._begun = rest[: LONGEST + 1]
        return [line[: LONGEST + 1] for line in whole if line]

    def forget(self) -> None:
        self._begun = b""
