"""`srcam doctor --compile` and `--benchmark`: prepares this machine, and measures it."""

from __future__ import annotations

import platform
import tempfile
import timeit
from pathlib import Path

import numpy as np

from srcapture import machine
from srcapture.cli.terminal import progress_bar, say
from srcapture.develop.job import Job
from srcapture.develop.run import develop
from srcapture.develop.warm_up import KINDS, warm_up, write_burst
from srcapture.processes.parent import Helper, HelperLostError
from srcore.errors import SrcamError
from srcore.plurals import counted

SIZE, _FRAMES = (1920, 1080), 8
_COPIED = 32_000_000  # bytes
_PATIENCE = 900.0  # seconds for one kernel
# Each batch has a process of its own, because the compiler never gives its memory back.
_BATCHES = (
    [(KINDS[0], "stack")],
    [(KINDS[0], "fast")],
    [(KINDS[0], "auto")],
    [(kind, "auto") for kind in KINDS[1:]] + [("grey", "ibp"), ("grey", "map")],
)


def compile_kernels() -> None:
    done, count = 0, sum(map(len, _BATCHES))
    for batch in _BATCHES:
        helper = Helper("srcapture.develop.fuser", silent=False)
        try:
            for kind, method in batch:
                say(f"Compiling, {(done := done + 1)} of {count}: {method}, for {kind} frames.")
                list(helper.ask("warm_up", (kind, method), _PATIENCE))
        except HelperLostError as fate:
            raise SrcamError(f"The compiler {fate}. Stop other programs, or add some swap.") from fate
        finally:
            helper.stop(gently=False)


def benchmark() -> None:
    source, copy = np.ones((2, _COPIED), np.uint8)
    rate = _COPIED / min(timeit.repeat(lambda: np.copyto(copy, source), number=1, repeat=5))
    source = copy = source[:0].copy()
    say(f"{platform.machine()}, {counted(machine.core_count(), 'core')}, copying {rate / 1e9:.1f} GB a second.")
    say(f"{_FRAMES} frames of {SIZE[0]}x{SIZE[1]} to a JPEG at scale 2, in seconds:")
    for kind in KINDS[:2]:
        with tempfile.TemporaryDirectory(prefix="srcam-", dir="/var/tmp") as scratch:  # /tmp may be memory
            write_burst(folder := Path(scratch), kind, SIZE, _FRAMES)
            for method in ("fast", "auto"):
                with progress_bar(True) as progress:
                    warm_up(kind, method, progress)
                    seconds = develop([folder], Job((folder / "picture.jpg",), method=method), progress)["seconds"]
                stages = ", ".join(f"{stage} {taken:.2f}" for stage, taken in seconds.items())
                say(f"  {kind:6} {method} {sum(seconds.values()):7.2f}  ({stages})")
