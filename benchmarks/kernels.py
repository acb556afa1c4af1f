"""How near each hot kernel comes to what one core can do, on planes of a tile's size.

The arithmetic limit is that of independent multiply-adds in registers. The memory limit is a plain copy that moves as
many bytes as the kernel must, so it comes from the same level of cache. A kernel's floor is the longer of the two.
"""

from __future__ import annotations

import timeit
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.synthetic import shaken
from srcore.compute.arrays import Floats, aligned, keep_freed_memory
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import kernel
from srcore.compute.lanes import load, store
from srcore.model.geometry import Grid
from srcore.model.normal_equations import PlaneAccumulator
from srcore.model.sampling import sample
from srcore.model.tone import encode
from srcore.model.view import View
from srcore.register.pyramid import halve
from srcore.tuning.tiling import TILE

Case = tuple[str, Callable[[], object], float, float]  # with the operations and the bytes that it needs
_LANES, _ROUNDS = 64, 100_000


@kernel
def _multiply_add(numbers: Floats, factor: np.float32) -> None:
    total = load(numbers, 0, _LANES)
    for _ in range(_ROUNDS):
        total = total * factor + factor
    store(numbers, 0, total)


def _seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=60))


def _cases() -> Iterator[Case]:
    pixels = np.random.default_rng(0).integers(0, 255, (1080, 1920, 3), np.uint8)
    pixels.flags.writeable = False
    levels, confidence = np.tile(np.linspace(0, 1, 256, dtype=np.float32), (3, 1)), np.full((540, 960), 255, np.uint8)
    views = [View(pixels, levels, pose, confidence) for pose in shaken((1080, 1920), 8, degrees=0.1)]
    tile = Grid.at_scale((1080, 1920), 2).tiles(TILE, 8)[20]
    samples, plane = [view.samples(tile)[0] for view in views], aligned(*tile.shape)
    plane[:], count, out = 0.5, sum(part.x.size for part in samples), aligned(*tile.shape)

    def summed(order: int) -> PlaneAccumulator:
        sums = PlaneAccumulator(tile.shape, 3, order)
        for part in samples:
            sums.add(part)
        return sums

    yield "read", lambda: [view.samples(tile) for view in views], 26 * count, 27 * count
    # A sample adds to 22 or 72 sums, after some 30 or 60 operations on its weights.
    yield "splat, 2x2", partial(summed, 1), 74 * count, 24 * count + 8 * plane.nbytes
    yield "splat, 3x3", partial(summed, 2), 204 * count, 24 * count + 16 * plane.nbytes
    yield "stencil", partial(summed(2).equations().gram, plane, out=out), 50 * plane.size, 15 * plane.nbytes
    yield "separable", partial(separable, plane, gaussian_taps(1.0), out=out), 20 * plane.size, 2 * plane.nbytes
    yield "tone curve", partial(encode, plane, out), 28 * plane.size, 3 * plane.nbytes
    first = samples[0]
    yield "sample", partial(sample, plane, first.x, first.y), 45 * first.x.size, 12 * first.x.size + plane.nbytes
    yield "halve", partial(halve, pixels), 6 * pixels.size, 2 * pixels.size


def main() -> None:
    keep_freed_memory()
    rate = 2 * _LANES * _ROUNDS / _seconds(partial(_multiply_add, np.ones(_LANES, np.float32), np.float32(0.5)))
    print(f"One core does {rate / 1e9:.0f} GFLOP/s.")
    for name, work, operations, traffic in _cases():
        source, copy = np.ones((2, int(traffic) // 2), np.uint8)
        floors = {"arithmetic": operations / rate, "memory": _seconds(partial(np.copyto, copy, source))}
        taken, limit = _seconds(work), max(floors, key=floors.__getitem__)
        print(
            f"{name:12} {1e6 * taken:5.0f} us, {operations / taken / 1e9:4.0f} GFLOP/s, "
            f"{traffic / taken / 1e9:3.0f} GB/s: {taken / floors[limit]:.1f} times its floor, which is set by {limit}"
        )


if __name__ == "__main__":
    main()
