"""Estimates the time of a default shot on each Pi, from the burst of the realistic camera.

A tile fits this machine's cache, but not a Pi's, whose memory then sets the pace. So the time on one core here is
scaled by how much sooner that core copies a tile's planes than the board copies memory. That is rough, and no
measurement.
"""

from __future__ import annotations

import math
import time
import timeit

import numba
import numpy as np

from benchmarks import large
from srcore import super_resolve

SHOTS = {"1.6 MP": (1456, 1088), "3 MP": (2028, 1520), "12 MP": large.HQ}
COPY_RATES = {"Pi 5": 5.6e9, "Pi 4": 2.5e9, "Zero 2 W": 1.3e9}  # bytes a second, by memcpy in sbc-bench's results
_TILE_BYTES = 12_000_000


def main() -> None:
    numba.config.NUMBA_NUM_THREADS, frames = 1, large.through_hq_lens()
    source, copy = np.ones((2, _TILE_BYTES // 2), np.uint8)
    rate = source.size / min(timeit.repeat(lambda: np.copyto(copy, source), number=1, repeat=100))
    print(f"One core copies {rate / 1e9:.0f} GB/s within a tile's planes.")
    for method in ("stack", "fast", "auto"):
        seconds = math.inf
        for _ in range(3):
            start = time.process_time()
            super_resolve(frames, method=method, reference=0)
            seconds = min(seconds, time.process_time() - start)
        each = seconds / frames[0].pixels.size
        print(f"{method} takes {1e6 * each:.2f} s of one core for each MP of a frame")
        for shot, size in SHOTS.items():
            times = (f"{board} {each * math.prod(size) * rate / own:.0f} s" for board, own in COPY_RATES.items())
            print(f"  {len(frames)} frames of {shot}: {', '.join(times)}")


if __name__ == "__main__":
    main()
