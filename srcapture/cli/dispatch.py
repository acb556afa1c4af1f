"""Runs a command, and turns its errors into exit statuses. Its code is imported only once it is chosen."""

from __future__ import annotations

import atexit
import gc
import os
from collections.abc import Callable, Sequence
from importlib import import_module

from srcapture.cli.arguments import build_parser
from srcapture.cli.terminal import complain
from srcapture.machine import share_one_heap
from srcore.errors import InputError, SrcamError

DONE, FAILED, WRONG_INPUT = 0, 1, 2
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000
_LONG_LIVED = ("serve", "batch")  # these leave numba to other processes, and their garbage must not pile up


def run_command(argv: Sequence[str] | None, was_interrupted: Callable[[], bool]) -> int:
    args = build_parser().parse_args(argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the cores that ours need
    share_one_heap()
    if args.command not in _LONG_LIVED:
        # Loading numba makes a million objects and no garbage. Searching them, then and at the exit, takes a second.
        gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        import_module(f"srcapture.cli.{args.command}").run(args)
    except SrcamError as error:
        complain(str(error))
        return WRONG_INPUT if isinstance(error, InputError) else FAILED
    except MemoryError:
        complain("Out of memory. Use fewer or smaller frames, or a lower --scale.")
        return FAILED
    except Exception as error:
        if was_interrupted() or os.environ.get("SRCAM_DEBUG"):
            raise
        complain(f"Unexpected {type(error).__name__}: {error}. Run with SRCAM_DEBUG=1 to see where.")
        return FAILED
    return DONE
