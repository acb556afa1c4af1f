"""What each operation of the engine costs on one tile of the raw burst with depth, beside a copy of a plane."""

from __future__ import annotations

import timeit
from collections.abc import Callable

import numpy as np

from benchmarks import large
from srcore import Frame
from srcore.compute.progress import Tracker
from srcore.engine.engine import Engine
from srcore.engine.workspace import Workspace
from srcore.methods.catalogue import Choices
from srcore.pipeline.run import plan_picture

_ITERATIONS = 4


def _seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=30))


def main() -> None:
    frames = [Frame(mosaic, raw=large.LEVELS) for mosaic in large.raw_with_depth(large.ROOM, 12)]
    plan = plan_picture(frames, Choices(reference=0), Tracker())
    (engine := Engine(plan.problem)).terms["least_gain"] = 0
    work = Workspace(engine, plan.source.tiles[len(plan.source.tiles) // 2])
    taken = {"accumulate 12 frames": _seconds(work.accumulate), "mean": _seconds(work.average)}
    taken["contrast for the prior"] = _seconds(lambda: (work.average(), work.prepare_prior())) - taken["mean"]
    for name, step in (("the luminance", work.step_luminance), ("all channels", work.step)):
        none, some = (_seconds(lambda n=n, step=step: (work.restart(), step(n))) for n in (0, _ITERATIONS))
        taken |= {f"set up a step of {name}": none, f"one iteration for {name}": (some - none) / _ITERATIONS}
    taken["misfit"] = _seconds(lambda: (work.changed(), work.misfit()))
    taken["predict and accumulate again"] = _seconds(work.reweigh)
    source, copy = np.ones((2, 8, *work.tile.shape), np.float32)
    unit = _seconds(lambda: np.copyto(copy, source)) / len(source)
    for name, seconds in taken.items():
        print(f"{name:36}{1e9 * seconds / source[0].size:5.1f} ns for each node, {seconds / unit:4.0f} copies")


if __name__ == "__main__":
    main()
