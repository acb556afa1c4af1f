"""Alternating registration and reconstruction (Chaudhuri (ed.), Super-Resolution Imaging, chapter 7).

One aliased frame is a poor thing to register another against. The estimate has no such aliasing, so each frame is
registered against it, and it is solved again, until the motion settles. A few textured patches fix the motion as well
as the whole picture would. What they still fail to predict is the error that the prior must be weighed against.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.threads import parallel
from srcore.model.geometry import Shape, Tile, distance
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.sampling import slopes
from srcore.model.view import View
from srcore.progress import Tracker
from srcore.reconstruct.patches import textured_tiles
from srcore.reconstruct.robust import Misfit, unabsorbed_share
from srcore.reconstruct.solve import Solver
from srcore.register import motion
from srcore.register.keren import normal_equations

_MOST_ROUNDS = 8
_SETTLED = 0.006  # input pixels
_ROUNDS_TO_CHOOSE_KIND = 2  # later changes of kind only go back and forth


@dataclass(frozen=True)
class Alternation:
    problem: Problem  # with better motion, and with its real error as the noise
    rounds: int
    model_error: float  # the misfit clearly beyond the noise, over the typical step between input pixels


@dataclass(frozen=True)
class _Patch:
    tile: Tile
    planes: Floats
    spline: Floats
    misfit: Misfit


def alternate(problem: Problem, movable: list[bool], tracker: Tracker) -> Alternation:
    tiles, shape, measured = textured_tiles(problem), problem.grid.frame_shape, problem.noise
    starts: list[Floats | None] = [None] * len(tiles)
    for rounds in range(1, _MOST_ROUNDS + 1):
        patches = parallel(partial(_solve_patch, problem, Solver(problem)), zip(tiles, starts, strict=True))
        starts = [patch.planes for patch in patches]
        compared = parallel(partial(_compare, patches, shape), problem.views)
        fits = _anchored([fit for fit, _ in compared], shape)
        if rounds <= _ROUNDS_TO_CHOOSE_KIND:
            kinds = [fit.simplest_kind(view.transform, shape) for view, fit in zip(problem.views, fits, strict=True)]
        views = tuple(
            _moved(view, fit, kind, shape) if free else view
            for view, fit, kind, free in zip(problem.views, fits, kinds, movable, strict=True)
        )
        moves = [distance(old.transform, new.transform, shape) for old, new in zip(problem.views, views, strict=True)]
        contrast = _contrast(patches, problem.grid.scale)
        noise = _with_misfit(measured, float(np.median([error for _, error in compared])), contrast, len(views))
        settled = np.mean(moves) < _SETTLED and abs(noise.luma - problem.noise.luma) <= 0.2 * noise.luma
        problem = replace(problem, views=views, noise=noise)
        tracker.reached(rounds / _MOST_ROUNDS)
        if settled:
            break
    excess = max(noise.luma**2 - (1.3 * measured.luma) ** 2, 0) / (contrast**2 + measured.luma**2 + 1e-9)
    return Alternation(problem, rounds, excess**0.5)


def _contrast(patches: list[_Patch], scale: float) -> float:
    """The typical step between input pixels."""
    steps = [np.mean(np.diff(patch.spline[patch.tile.core], axis=axis) ** 2) for patch in patches for axis in (0, 1)]
    return float(np.mean(steps)) ** 0.5 * scale


def _solve_patch(problem: Problem, solver: Solver, job: tuple[Tile, Floats | None]) -> _Patch:
    planes, splines = solver.rough(*job)
    return _Patch(job[0], planes, splines[len(splines) // 2], Misfit(splines, problem.noise.luma, problem.grid.scale))


def _compare(patches: list[_Patch], shape: Shape, view: View) -> tuple[motion.Fit, float]:
    """The fit for a correction to a frame's motion, and the spread of its differences from the estimate."""
    rows, error, weight = (
        np.concatenate(part, axis=-1) for part in zip(*(_equations(p, view, shape) for p in patches), strict=True)
    )
    if weight.sum() < 30:
        return motion.Fit(np.zeros((8, 8)), np.zeros(8)), 0.0
    variance = float((weight * error * error).sum() / weight.sum())
    return motion.Fit.apart_from_tone(*normal_equations(rows, error, weight), variance), variance**0.5


def _equations(patch: _Patch, view: View, shape: Shape) -> tuple[Array, Array, Array]:
    tile, samples = patch.tile, view.samples(patch.tile)
    error, weight = patch.misfit.judge(samples)
    (down, across), x, y = tile.core, samples.x + 0.5, samples.y + 0.5
    core = (weight > 0) & (x >= across.start) & (x < across.stop) & (y >= down.start) & (y < down.stop)
    x, y, error = samples.x[core], samples.y[core], error[core]
    (zoom_x, _, left), (_, zoom_y, top), _ = tile.from_reference.astype(np.float32)
    slope_x, slope_y = slopes(patch.spline, x, y)
    geometry = motion.jacobian((x - left) / zoom_x, (y - top) / zoom_y, slope_x * zoom_x, slope_y * zoom_y, shape)
    return np.vstack([geometry, samples.values[0][core] - error - 0.5, np.ones_like(x)]), error, weight[core]


def _anchored(fits: list[motion.Fit], shape: Shape) -> list[motion.Fit]:
    """The reference cannot move, so what it asks for is the estimate's own drift."""
    drift = fits[0].step(fits[0].simplest_kind(np.eye(3), shape))
    return [motion.Fit(fit.curvature, fit.gradient - fit.curvature @ drift) for fit in fits]


def _moved(view: View, fit: motion.Fit, kind: str, shape: Shape) -> View:
    moved = fit.best_of_kind(view.transform, kind, shape)
    if motion.is_plausible(moved, shape) and distance(moved, view.transform, shape) < 1:
        return replace(view, transform=moved / moved[2, 2])
    return view


def _with_misfit(measured: Noise, misfit: float, contrast: float, frames: int) -> Noise:
    # A few frames can be fitted exactly whatever is wrong with them, so some error is assumed in any case.
    error = max(misfit / unabsorbed_share(frames) ** 0.5, min(0.12 / frames, 0.04) * contrast)
    if not error > measured.luma > 0:
        return measured
    return Noise(error, measured.colour * (error / measured.luma) ** 0.5)
