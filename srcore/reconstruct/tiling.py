"""Chooses the size of the tiles, and how many are worked on at once, for the memory that is allowed."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from srcore.compute.resources import resource_limits
from srcore.compute.threads import thread_count
from srcore.model.geometry import Shape, Tile
from srcore.model.problem import Problem
from srcore.model.sampling import ORDER
from srcore.model.splat import BATCH
from srcore.tuning import tiling as tuning


@dataclass(frozen=True)
class Footprint:
    """What a method needs for one tile."""

    halo: int  # nodes on each side that its border disturbs; even
    planes: float  # of float32, at the peak
    longest: float = math.inf  # nodes on a side, over which its PSF may be taken as constant
    shares: tuple[float, float] = (1.0, 1.0)  # of the usual height and width

    def shape(self, shrinking: float = 1) -> Shape:
        sides = (
            max(side * share, tuning.HALOS_IN_A_TILE * self.halo)
            for side, share in zip(tuning.TILE, self.shares, strict=True)
        )
        height, width = (round(min(side * shrinking, self.longest)) for side in sides)
        return height, width


def fusion_footprint(problem: Problem) -> Footprint:
    halo = max(problem.halo - tuning.FUSION_HALO_SAVING * (not problem.has_mosaic), 2 * ORDER)  # two splines
    return Footprint(halo, _planes(problem, tuning.FUSION_PLANES))


def solver_footprint(problem: Problem) -> Footprint:
    by_channel = {"colour": tuning.SOLVER_PLANES["mosaic"]} if problem.needs_channels else {}
    planes = _planes(problem, tuning.SOLVER_PLANES | by_channel)
    if problem.has_smear:  # then every sample is held
        channels = sum(view.pixels.shape[2] for view in problem.views)
        planes += tuning.NUMBERS_OF_A_SAMPLE * channels / problem.grid.scale**2
    reach = math.hypot(*problem.grid.shape) / 2 * tuning.PSF_CHANGE_IN_A_TILE / (problem.lens_variation + 1e-9)
    return Footprint(
        problem.halo,
        planes,
        max(reach, tuning.FEWEST_HALOS_IN_A_TILE[problem.knows_psf] * problem.halo),
        tuning.CHANNEL_TILE if problem.needs_channels else (1.0, 1.0),
    )


def _planes(problem: Problem, counts: Mapping[str, int]) -> float:
    # One batch more is counted, for the holes that so many small arrays leave in the heap.
    waiting_samples = min(len(problem.views), BATCH) * (3 + problem.planes) / problem.grid.scale**2
    return counts["own"] + waiting_samples + sum(counts[group.kind] + waiting_samples for group in problem.groups)


def fit_tiles(problem: Problem, footprint: Footprint) -> tuple[list[Tile], int]:
    """The tiles, and the number of threads. Tiles shrink before a thread is given up."""
    halo, allowed = footprint.halo, resource_limits().tile_memory or math.inf
    for threads in range(thread_count(), 0, -1):
        for shrinking in (s for s in tuning.SHRINKINGS if threads == 1 or s >= tuning.LEAST_THREADED_SHRINKING):
            height, width = shape = footprint.shape(shrinking)
            bands = tuning.BANDS * height * problem.grid.shape[1] * problem.planes
            if 4 * (threads * footprint.planes * (height + 2 * halo) * (width + 2 * halo) + bands) <= allowed:
                return problem.grid.tiles(shape, halo), threads
    return problem.grid.tiles(shape, halo), 1
