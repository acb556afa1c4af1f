"""Chooses the size of the tiles, and how many are worked on at once, for the memory that is allowed."""

from __future__ import annotations

import math
from dataclasses import dataclass

from srcore.compute.resources import resource_limits
from srcore.compute.threads import thread_count
from srcore.engine.workspace import plane_counts
from srcore.model.geometry import Shape, Tile
from srcore.model.problem import Problem
from srcore.tuning import tiling as tuning


@dataclass(frozen=True)
class Footprint:
    """What a method needs for one tile."""

    halo: int  # nodes on each side that its border disturbs; even
    planes: float  # of float32, at the peak
    longest: float = math.inf  # nodes on a side, over which its PSF may be taken as constant

    @classmethod
    def of_engine(cls, problem: Problem) -> Footprint:
        colours, has_grey = problem.planes, any(group.planes < problem.planes for group in problem.groups)
        planes = sum(plane_counts(colours + has_grey, colours * len(problem.groups), colours))
        reach = math.hypot(*problem.grid.shape) / 2 * tuning.PSF_CHANGE_IN_A_TILE / (problem.lens_variation + 1e-9)
        return cls(problem.halo, planes, max(reach, tuning.FEWEST_HALOS_IN_A_TILE * problem.halo))

    def shape(self, shrinking: float = 1) -> Shape:
        sides = (max(side, tuning.HALOS_IN_A_TILE * self.halo) for side in tuning.TILE)
        height, width = (round(min(side * shrinking, self.longest)) for side in sides)
        return height, width


def fit_tiles(problem: Problem, footprint: Footprint, zoom: float = 1.0) -> tuple[list[Tile], int]:
    """Return the tiles, and the number of threads. Tiles shrink before a thread is given up.

    The picture that is drawn from them has `zoom` pixels for each node of a side.
    """
    halo, allowed = footprint.halo, resource_limits().tile_memory or math.inf
    for threads in range(thread_count(), 0, -1):
        for shrinking in (2 ** (-n / 2) for n in range(1 + tuning.HALVINGS[threads == 1])):
            height, width = shape = footprint.shape(shrinking)
            bands = tuning.BANDS * height * problem.grid.shape[1] * problem.planes * zoom**2
            if 4 * (threads * footprint.planes * (height + 2 * halo) * (width + 2 * halo) + bands) <= allowed:
                return problem.grid.tiles(shape, halo), threads
    return problem.grid.tiles(shape, halo), 1
