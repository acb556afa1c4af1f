"""Alternating registration and reconstruction (Chaudhuri (ed.), Super-Resolution Imaging, chapter 7).

One aliased frame is a poor thing to register another against. The estimate has no such aliasing, so the cost is
minimised in turn over the picture x, and by one Gauss-Newton step over each frame's motion parameters p:

    Δp = argmin Σ w (r - ∇(Hx)ᵀ ∂W/∂p Δp - contrast (Hx - ½) - brightness)²        r = y - S W H x

A few textured patches fix the motion as well as the whole picture would. What they still fail to predict is the error
that the prior must be weighed against.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from srcore.compute.arrays import Floats, Matrix
from srcore.compute.progress import Tracker
from srcore.compute.threads import as_finished
from srcore.model.geometry import Shape, Tile, distance
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.samples import Samples
from srcore.model.view import View
from srcore.reconstruct.alternation.patches import textured_tiles
from srcore.reconstruct.alternation.residuals import residuals
from srcore.reconstruct.map_solver import MapSolver
from srcore.reconstruct.robust import WEIGHT, RobustResiduals, unabsorbed_share
from srcore.register.global_motion import models
from srcore.register.global_motion.keren import normal_equations
from srcore.tuning import alternation as tuning

_PARAMETERS = 10  # of a homography, and contrast and brightness


@dataclass(frozen=True)
class Alternation:
    problem: Problem  # with better motion, and with its real error as the noise
    rounds: int
    model_error: float  # the residual clearly beyond the noise, over the typical step between input pixels


@dataclass(frozen=True)
class _Patch:
    tile: Tile
    planes: Floats
    estimate: RobustResiduals


@dataclass(frozen=True)
class _Compared:
    """One frame, beside the estimate."""

    fit: models.MotionEquations  # for a correction to its motion
    tone: Matrix  # the contrast about mid-grey, and the brightness, that it has too much of
    rms_residual: float  # in codes; NaN if it lies on no patch


def alternate(problem: Problem, movable: Sequence[bool], tracker: Tracker) -> Alternation:
    tiles, shape, measured = textured_tiles(problem), problem.grid.frame_shape, problem.noise
    starts: list[Floats | None] = [None] * len(tiles)
    # A frame's flow has taken up whatever its global motion lacked.
    movable = [free and view.flow is None for view, free in zip(problem.views, movable, strict=True)]
    # With few frames, or another camera's, a residual is charged to that frame, so that the reference loses nothing.
    few = len(problem.views) < tuning.FRAMES_TO_OUTVOTE and not problem.lacks_redundancy
    outsiders = np.array([view.colour_offset is not None or few for view in problem.views])
    outsiders[0], weights = False, [view.weight for view in problem.views]
    for rounds in range(1, tuning.MOST_ROUNDS + 1):
        patches = list(as_finished(partial(_solve_patch, MapSolver(problem)), zip(tiles, starts, strict=True)))
        starts = [patch.planes for patch in patches]
        compared = list(as_finished(partial(_compare, patches, shape), problem.views))
        fits = _anchored([found.fit for found in compared], shape)
        if rounds <= tuning.ROUNDS_TO_CHOOSE_MODEL:
            chosen = [fit.simplest_model(view.transform, shape) for view, fit in zip(problem.views, fits, strict=True)]
        views = tuple(
            _moved(view, fit, model, shape) if free else view
            for view, fit, model, free in zip(problem.views, fits, chosen, movable, strict=True)
        )
        moves = [
            f.displacement(a.transform, b.transform, shape) for f, a, b in zip(fits, problem.views, views, strict=True)
        ]
        contrast = _contrast(patches, problem.grid.scale)
        errors = np.array([found.rms_residual for found in compared])
        shown = (
            errors[~outsiders & ~np.isnan(errors)] if (~outsiders).sum() > 1 and not problem.lacks_redundancy else []
        )
        noise = _with_residual(
            measured, float(np.median(shown)) if len(shown) else 0.0, contrast, problem.effective_frames
        )
        views = tuple(
            _as_outsider(view, weight, found, compared[0], noise.luma) if outsider else view
            for view, weight, found, outsider in zip(views, weights, compared, outsiders, strict=True)
        )
        noise_settled = abs(noise.luma - problem.noise.luma) <= tuning.SETTLED_NOISE * noise.luma
        problem = replace(problem, views=views, noise=noise, own_noise=measured.luma)
        tracker.reached(rounds / tuning.MOST_ROUNDS)
        if np.mean(moves) < tuning.SETTLED_MOTION and noise_settled:
            break
    excess = max(noise.luma**2 - (tuning.USUAL_RESIDUAL * measured.luma) ** 2, 0) / (
        contrast**2 + measured.luma**2 + 1e-9
    )
    return Alternation(problem, rounds, excess**0.5)


def _contrast(patches: list[_Patch], scale: float) -> float:
    """The typical step between input pixels."""
    greens = [(splines := patch.estimate.splines[0])[len(splines) // 2][patch.tile.core] for patch in patches]
    steps = [np.mean(np.diff(green, axis=axis) ** 2) for green in greens for axis in (0, 1)]
    return float(np.mean(steps)) ** 0.5 * scale


def _solve_patch(solver: MapSolver, job: tuple[Tile, Floats | None]) -> _Patch:
    return _Patch(job[0], *solver.rough(*job))


def _compare(patches: list[_Patch], shape: Shape, view: View) -> _Compared:
    found = [_counted(patch.tile, *part) for patch in patches for part in residuals(view, patch.tile, patch.estimate)]
    level, across, down, error, weight, x, y = np.hstack([np.empty((7, 0), np.float32), *found])
    if weight.sum() < _PARAMETERS:
        return _Compared(models.MotionEquations(np.zeros((8, 8)), np.zeros(8)), np.zeros(2), np.nan)
    rows = np.vstack([models.jacobian(x, y, across, down, shape), level - 0.5, np.ones_like(level)])
    variance = float((weight * error * error).sum() / weight.sum())
    hessian, gradient = normal_equations(rows, error, weight)
    tone = np.linalg.solve(hessian[8:, 8:] + np.diag([1e-6 * hessian[9, 9], 0]), gradient[8:])
    return _Compared(models.MotionEquations.marginalised(hessian, gradient, variance), tone, variance**0.5)


def _counted(tile: Tile, samples: Samples, found: Floats) -> Floats:
    """The comparison of the samples that count, and then their x and y in the reference."""
    (zoom_x, _, left), (_, zoom_y, top), _ = tile.from_reference.tolist()
    planes = np.concatenate([found, [(samples.x - left) / zoom_x, (samples.y - top) / zoom_y]])
    return planes.reshape(7, -1).compress(found[WEIGHT].ravel() > 0, 1)


def _anchored(fits: list[models.MotionEquations], shape: Shape) -> list[models.MotionEquations]:
    """The reference cannot move, so what it asks for is the estimate's own drift."""
    drift = fits[0].step(fits[0].simplest_model(np.eye(3), shape))
    return [models.MotionEquations(fit.hessian, fit.gradient - fit.hessian @ drift) for fit in fits]


def _moved(view: View, fit: models.MotionEquations, model: str, shape: Shape) -> View:
    """A step of over a pixel is refused, since gradients cannot tell it."""
    moved = fit.best_of_model(view.transform, model, shape)
    if models.is_plausible(moved, shape) and distance(moved, view.transform, shape) < 1:
        return replace(view, transform=moved / moved[2, 2])
    return view


def _as_outsider(view: View, weight: float, own: _Compared, reference: _Compared, noise: float) -> View:
    allowed = (tuning.USUAL_RESIDUAL * noise / own.rms_residual) ** 2 if own.rms_residual > 0 and noise else np.inf
    if view.colour_offset is not None and own.rms_residual > 0:  # unlike blurs bias the first match of tone
        contrast, brightness = (own.tone - reference.tone).astype(np.float32)
        view = replace(view, levels=view.levels - contrast * (view.levels - 0.5) - brightness)
    return replace(view, weight=float(min(weight, allowed)))


def _with_residual(measured: Noise, rms_residual: float, contrast: float, frames: float) -> Noise:
    assumed = min(tuning.ASSUMED_ERROR / frames, tuning.MOST_ASSUMED_ERROR) * contrast
    error = max(rms_residual / unabsorbed_share(frames) ** 0.5, assumed)
    if not error > measured.luma > 0:
        return measured
    return Noise(error, measured.colour * (error / measured.luma) ** tuning.COLOUR_ERROR_EXPONENT)
