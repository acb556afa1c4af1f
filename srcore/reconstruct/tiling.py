"""Chooses the size of the tiles, and how many are worked on at once, for the memory that is allowed."""

from __future__ import annotations

import math

from srcore.compute.resources import resource_limits
from srcore.compute.threads import thread_count
from srcore.model.geometry import Shape, Tile
from srcore.model.problem import Problem
from srcore.model.splat import BATCH

TILE = (216, 500)  # smaller ones spend more on their halos and on Python, and larger ones leave the cache
_SHRINKINGS = (1, 0.7, 0.5, 0.35, 0.25)
# Planes of a tile, for fusing and for solving: those of the method, and those that each layer adds.
_OWN = (20, 70)
_BY_KIND = {"grey": (16, 28), "colour": (18, 32), "mosaic": (28, 85)}
_EACH_FRAME, _EACH_ALIAS = 9, 16
_BANDS = 3.5  # the one that is drawn, the one that is written, and its copies in other forms


def _shape(halo: int, shrinking: float = 1) -> Shape:
    height, width = (round(max(side, 8 * halo) * shrinking) for side in TILE)
    return height, width


def _halo(problem: Problem, solving: bool) -> int:
    """Fusing reaches less far than solving."""
    return problem.halo if solving else max(problem.halo - 2 - 2 * problem.has_mosaic, 4)


def tiles_to_fuse(problem: Problem) -> list[Tile]:
    """Whatever the memory."""
    return problem.grid.tiles(_shape(halo := _halo(problem, solving=False)), halo)


def fit_tiles(problem: Problem, *, solving: bool, reach: int | None = None) -> tuple[list[Tile], int]:
    """The tiles, and the number of threads. Tiles shrink before a thread is given up.

    `reach` is for the methods of the literature, which hold every frame's part of a tile.
    """
    halo, allowed, scale = _halo(problem, solving), resource_limits().tile_memory or math.inf, problem.grid.scale
    samples = min(len(problem.views), BATCH) * (3 + problem.planes) / scale**2
    planes = _OWN[solving] + sum(_BY_KIND[group.kind][solving] + samples for group in problem.groups)
    if reach is not None:
        halo += 2 * math.ceil(reach * scale / 2)
        planes += _EACH_FRAME * len(problem.views) + _EACH_ALIAS * scale**2
    for threads in range(thread_count(), 0, -1):
        for shrinking in _SHRINKINGS[: 3 if threads > 1 else None]:
            height, width = shape = _shape(halo, shrinking)
            bands = _BANDS * height * problem.grid.shape[1] * problem.planes
            if 4 * (threads * planes * (height + 2 * halo) * (width + 2 * halo) + bands) <= allowed:
                return problem.grid.tiles(shape, halo), threads
    return problem.grid.tiles(shape, halo), 1
