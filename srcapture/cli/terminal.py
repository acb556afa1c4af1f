"""Prints messages and progress."""

from __future__ import annotations

import itertools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from srcapture.develop.compiling import on_each_compilation
from srcapture.text import printable
from srcore.compute.progress import Progress

_BAR = 24
_CLEAR_LINE = "\r\x1b[K"


def say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = stream.encoding or "ascii"
    try:
        print(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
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

    compiled = itertools.count(1)

    def announce() -> None:
        if (count := next(compiled)) == 1:
            sys.stderr.write(f"{_CLEAR_LINE}Compiling for this processor. It takes a while, but only once.\n")
        sys.stderr.write(f"{_CLEAR_LINE}{'compile':<12}function {count}")
        sys.stderr.flush()

    def draw(stage: str, share: float) -> None:
        sys.stderr.write(f"{_CLEAR_LINE}{stage:<12}[{'#' * round(share * _BAR):<{_BAR}}] {share:4.0%}")
        sys.stderr.flush()

    try:
        with on_each_compilation(announce):
            yield draw
    finally:
        sys.stderr.write(_CLEAR_LINE)
        sys.stderr.flush()
