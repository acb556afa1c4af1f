"""Compiles the kernels that draw a picture, without those that register. Another process can do those meanwhile."""

from __future__ import annotations

import numpy as np

from srcore.compute.progress import Tracker
from srcore.methods.auto import Auto
from srcore.methods.base import MethodInputs
from srcore.model.geometry import translation
from srcore.model.noise import Noise
from srcore.model.problem import Problem, PsfGroup
from srcore.model.psf import Psf
from srcore.model.view import FULL_CONFIDENCE, Mosaic, View, knots_for
from srcore.pipeline.render import Canvas, TileSource

_SIDE = 32  # exact: px; any will do


def warm_up_drawing(kind: str, channels: int, *, is_mosaic: bool, smear: float = 0.0) -> None:
    """For frames whose coded pixels have this dtype, and so many px of smear."""
    pixels = np.ones((_SIDE, _SIDE, channels), kind)
    pixels.flags.writeable = False
    levels, confidence = np.tile(knots_for(pixels), (channels, 1)), np.full([_SIDE // 2] * 2, FULL_CONFIDENCE, np.uint8)
    mosaic = Mosaic(np.array([(0, 1), (1, 2)]), np.ones(3)) if is_mosaic else None
    views = tuple(
        View(pixels, levels, translation(shift, shift), confidence, mosaic=mosaic, smear=(smear, 0.0))
        for shift in (0, 0.5)
    )
    group = PsfGroup(Psf(0.5), "mosaic" if is_mosaic else "colour" if channels == 3 else "grey")
    canvas = Canvas((_SIDE, _SIDE), (2 * _SIDE, 2 * _SIDE))
    problem, method = Problem(views, (group,), Noise.at_least_rounding(0, 0), canvas.grid), Auto(MethodInputs([]))
    method.prepare(problem)
    tiles = problem.grid.tiles(canvas.shape, problem.halo)
    canvas.render(TileSource(method.solve_tile, problem.grid, tiles, problem.planes, 1), Tracker())
