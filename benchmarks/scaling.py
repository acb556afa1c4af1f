"""How the core's time changes with the kind of frame, the threads, the pixels and the frames. All are ratios."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Sequence

import numba
import numpy as np

from benchmarks import large
from srcore import Frame, super_resolve
from srcore.compute.arrays import Array

_TENTH, _HALF = (608, 342), (1358, 764)  # of 1080p
_KINDS = {"colour": 8, "bent": 8, "bracket": 8, "air": 24}  # and their frames


def _seconds(frames: Sequence[Frame | Array], method: str, threads: int) -> float:
    usual, numba.config.NUMBA_NUM_THREADS = numba.config.NUMBA_NUM_THREADS, threads
    start = time.perf_counter()
    super_resolve(frames, method=method, reference=0)
    numba.config.NUMBA_NUM_THREADS = usual
    return time.perf_counter() - start


def _side_by_side(frames: Sequence[Array], method: str) -> float:
    """A control: two processes share nothing but the caches and the memory, so no threads can do better."""
    twin = multiprocessing.get_context("fork").Process(target=lambda: [_seconds(frames, method, 1) for _ in range(3)])
    twin.start()
    seconds = min(_seconds(frames, method, 1) for _ in range(2))
    twin.join()
    return seconds


def main() -> None:
    colour, small = list(large.frames(large.HD, 8)), list(large.frames(_TENTH, 80))
    raw = [Frame(large.mosaic_of(frame), raw=large.LEVELS) for frame in colour]
    runs = [(colour, 2), (raw, 2), (colour, 1), (small[:8], 2), (small, 2)]
    for method, repeats in (("fast", 7), ("auto", 3)):
        times = [[_seconds(frames, method, threads) for frames, threads in runs] for _ in range(repeats)]
        usual, mosaic, alone, tenth, long = np.min(times, axis=0)
        print(
            f"{method}: raw takes {mosaic / usual:.2f} times as long as colour; two threads are {alone / usual:.2f} "
            f"times as fast as one; ten times the pixels take {usual / tenth:.1f} times as long, and ten times the "
            f"frames {long / tenth:.1f}"
        )
        print(f"  two separate processes do {2 * alone / _side_by_side(colour, method):.2f} times the work of one")
    kinds = {kind: list(large.frames(_HALF, count, kind)) for kind, count in _KINDS.items()}
    times = [[_seconds(frames, "auto", 2) / len(frames) for frames in kinds.values()] for _ in range(3)]
    plain, *others = np.min(times, axis=0)
    for kind, taken in zip(list(kinds)[1:], others, strict=True):
        print(f"auto: {kind} takes {taken / plain:.2f} times as long for each pixel as a plain burst")


if __name__ == "__main__":
    main()
