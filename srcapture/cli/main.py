"""The entry point. It imports next to nothing until it can answer Ctrl-C."""

from __future__ import annotations

import signal
import sys
from collections.abc import Sequence

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    interrupts: list[object] = []

    def interrupt(number: int, frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    def lost(unraisable: sys.UnraisableHookArgs) -> None:
        if unraisable.exc_type is not KeyboardInterrupt:
            return sys.__unraisablehook__(unraisable)
        # It fell into a finaliser or a callback, which cannot raise. Each output is whole or absent, as after a kill.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        return signal.raise_signal(signal.SIGINT)

    is_program = argv is None and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if is_program:
            signal.signal(signal.SIGINT, interrupt)
            sys.unraisablehook = lost
        from srcapture.cli.dispatch import run_command

        return run_command(argv, lambda: bool(interrupts))
    except BaseException as error:
        if not (interrupts or isinstance(error, KeyboardInterrupt)):  # a library that is loading may disguise it
            raise
        print("srcam: Interrupted.", file=sys.stderr)
        return INTERRUPTED
    finally:
        if is_program:  # nothing would catch it while the interpreter ends
            signal.signal(signal.SIGINT, signal.SIG_DFL)
