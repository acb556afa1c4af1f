"""How near each hot kernel comes to what one core can do, on planes of a tile's size.

The arithmetic limit is that of independent multiply-adds in registers. The memory limit is a plain copy that moves as
many bytes as the kernel must, so it comes from the same level of cache. A kernel's floor is the longer of the two.
"""

from __future__ import annotations

import timeit
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks import large
from srcore import Frame
from srcore.compute.arrays import Floats, aligned, keep_freed_memory
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import kernel
from srcore.compute.lanes import load, store
from srcore.compute.progress import Tracker
from srcore.methods.catalogue import Choices
from srcore.model.mosaic import MosaicAccumulator
from srcore.model.sampling import with_slopes
from srcore.model.tone import encode
from srcore.pipeline.run import plan_picture
from srcore.reconstruct.data_term import DataTerm
from srcore.reconstruct.optimiser.gauss_newton import prior_product
from srcore.reconstruct.priors.structure_tensor import edge_prior
from srcore.register.pyramid import halve, halved

Case = tuple[str, Callable[[], object], float, float]  # with the operations and the bytes that it needs
_LANES, _ROUNDS = 128, 100_000


@kernel
def _multiply_add(numbers: Floats, factor: np.float32) -> None:
    total = load(numbers, 0, _LANES)
    for _ in range(_ROUNDS):
        total = total * factor + factor
    store(numbers, 0, total)


def _seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=60))


def _cases() -> Iterator[Case]:
    """On a tile of the raw burst with depth."""
    frames = [Frame(mosaic, raw=large.LEVELS) for mosaic in large.raw_with_depth(large.ROOM, 12)]
    plan = plan_picture(frames, Choices(reference=0), Tracker())
    problem, tile = plan.problem, plan.source.tiles[len(plan.source.tiles) // 2]
    samples, planes = [view.rectangle(tile) for view in problem.views], plan.source.solve(tile)
    count, nodes, plane = sum(part.x.size for part in samples), planes[0].size, planes[0].nbytes

    def summed() -> None:
        sums = MosaicAccumulator(tile.shape, by_channel=True)
        for part in samples:
            sums.add(part)
        sums.settled()

    yield "read", lambda: [view.rectangle(tile) for view in problem.views], 20 * count, 18 * count
    yield "splat", summed, (32 * 2 + 16 * 9) * count, 16 * count + 21 * plane
    first, out = samples[1], aligned(*planes.shape)
    yield (
        "sample",
        partial(with_slopes, planes, first.x, first.y, first.colours),
        80 * count / 12,
        20 * count / 12 + 3 * plane,
    )
    yield "filter", partial(separable, planes[0], gaussian_taps(1.0), out=out[0]), 28 * nodes, 2 * plane
    (term,), weight = DataTerm(problem, tile).linearised(planes), np.ones_like(halved(planes[0]))
    # For each channel: two filters of 7 + 7 taps, a stencil of nine, the slopes and the mixing.
    yield "normal product", partial(term.add_hessian_product, planes, out), 3 * 90 * nodes, 30 * plane
    prior = partial(edge_prior, planes, (1.0, 1.0, 1.0), weight, weight)
    yield "prior", prior, 160 * nodes, 8 * plane
    yield "prior product", partial(prior_product, prior(), prior(), planes, out), 3 * 20 * nodes, 16 * plane
    yield "tone curve", partial(encode, planes[0], out[0], out[1]), 28 * nodes, 3 * plane
    pixels = problem.views[0].pixels
    yield "halve", partial(halve, pixels), 6 * pixels.size, 3 * pixels.size


def main() -> None:
    keep_freed_memory()
    rate = 2 * _LANES * _ROUNDS / _seconds(partial(_multiply_add, np.ones(_LANES, np.float32), np.float32(0.5)))
    print(f"One core does {rate / 1e9:.0f} GFLOP/s.")
    for name, work, operations, traffic in _cases():
        source, copy = np.ones((2, int(traffic) // 2), np.uint8)
        floors = {"arithmetic": operations / rate, "memory": _seconds(partial(np.copyto, copy, source))}
        taken, limit = _seconds(work), max(floors, key=floors.__getitem__)
        print(
            f"{name:15} {1e6 * taken:5.0f} us, {operations / taken / 1e9:4.0f} GFLOP/s, "
            f"{traffic / taken / 1e9:3.0f} GB/s: {taken / floors[limit]:.1f} times its floor, which is set by {limit}"
        )


if __name__ == "__main__":
    main()
