"""Prints messages and progress."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from srcore.progress import Progress

_BAR = 24
_CLEAR_LINE = "\r\x1b[K"


def say(text: str, stream: TextIO | None = None) -> None:
    """One line. Control characters, as from a file's name, are shown and not obeyed."""
    stream = stream or sys.stdout
    plain = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    encoding = stream.encoding or "ascii"
    try:
        print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:  # the reader has seen enough, and the work goes on
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def complain(text: str) -> None:
    say(f"srcam: {text}", sys.stderr)


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Progress | None]:
    """On a terminal, one line that is redrawn and at last erased. Elsewhere, nothing."""
    if not (wanted and sys.stderr.isatty()):
        yield None
        return
    from numba.core import event

    class FirstRun(event.Listener):
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                self.announced = True
                sys.stderr.write(f"{_CLEAR_LINE}Compiling for this processor. It takes a while, but only once.\n")

        def on_end(self, _: object) -> None:
            pass

    def draw(stage: str, share: float) -> None:
        sys.stderr.write(f"{_CLEAR_LINE}{stage:<12}[{'#' * round(share * _BAR):<{_BAR}}] {share:4.0%}")
        sys.stderr.flush()

    try:
        with event.install_listener("numba:compile", FirstRun()):
            yield draw
    finally:
        sys.stderr.write(_CLEAR_LINE)
        sys.stderr.flush()
