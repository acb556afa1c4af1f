"""The bytes that the kernels move for a raw burst with depth, and from them an estimate of the time on each Pi.

A tile does not fit a Pi's cache, so its memory sets the pace. Each call of a kernel is charged once for every float
array that it takes or gives. What numpy moves, and further passes within a kernel, are not counted.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np
from numba.core.dispatcher import Dispatcher

from benchmarks import large
from srcore import Frame, super_resolve
from srcore.compute.arrays import Array

FRAMES = 12  # of a default shot
SHOTS = {"1.6 MP": (1456, 1088), "3 MP": (2028, 1520), "12 MP": large.HQ}
COPY_RATES = {"Pi 5": 5.6e9, "Pi 4": 2.5e9, "Zero 2 W": 1.3e9}  # bytes a second, by memcpy in sbc-bench's results


def _arrays(found: object) -> Iterator[Array]:
    if isinstance(found, tuple):
        yield from (array for part in found for array in _arrays(part))
    elif isinstance(found, np.ndarray) and found.dtype == np.float32:
        yield found


def bytes_moved(work: Callable[[], object]) -> int:
    counts: list[int] = []

    def counted(kernel: Dispatcher) -> Callable[..., Any]:
        def call(*args: object) -> Any:
            result = kernel(*args)
            counts.append(sum({id(array): array.nbytes for array in _arrays((args, result))}.values()))
            return result

        return call

    work()  # the compiler must see the kernels themselves
    with ExitStack() as patches:
        for module in [module for name, module in sys.modules.items() if name.startswith("srcore.")]:
            for name, value in list(vars(module).items()):
                if isinstance(value, Dispatcher):
                    patches.enter_context(patch.object(module, name, counted(value)))
        work()
    return sum(counts)


def main() -> None:
    frames = [Frame(mosaic, raw=large.LEVELS) for mosaic in large.raw_with_depth(large.ROOM, FRAMES)]
    for method in ("fast", "auto"):
        moved = bytes_moved(lambda method=method: super_resolve(frames, method=method, reference=0))
        moved /= math.prod(large.ROOM)
        print(f"{method} moves {moved / 4:.0f} bytes for each pixel of the picture")
        for shot, size in SHOTS.items():
            times = (f"{board} {moved * math.prod(size) / rate:.0f} s" for board, rate in COPY_RATES.items())
            print(f"  {FRAMES} frames of {shot}: {', '.join(times)}")


if __name__ == "__main__":
    main()
