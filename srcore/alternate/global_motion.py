"""Alternating registration and reconstruction (Chaudhuri (ed.), Super-Resolution Imaging, chapter 7).

One aliased frame is a poor thing to register another against. The estimate has no such aliasing, so the cost is
minimised in turn over the picture x, and by one Gauss-Newton step over each frame's motion parameters p:

    Δp = argmin Σ w (r - ∇(Hx)ᵀ ∂W/∂p Δp - brightness)²        r = y - S W H x

A few textured patches fix the motion as well as the whole picture would. What they still fail to predict is the error
that the prior must be weighed against.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from srcore.alternate.patches import textured_tiles
from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.progress import Tracker
from srcore.compute.threads import parallel
from srcore.engine.engine import Engine
from srcore.engine.evidence import COUNT, LEVEL, PLACE, SQUARES, XX, YY
from srcore.engine.schedule import solve
from srcore.engine.workspace import Workspace
from srcore.model.geometry import Shape, Tile, distance
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.view import View
from srcore.register.global_motion import models
from srcore.tuning import alternation as tuning
from srcore.tuning import global_motion as motion_tuning
from srcore.tuning import local_flow as local_flow_tuning

_PARAMETERS = 10  # of a homography, and contrast and brightness


@dataclass(frozen=True)
class _Compared:
    """One frame, beside the estimate."""

    fit: models.MotionEquations  # for a correction to its motion
    tone: Matrix  # the contrast about mid-grey, and the brightness, that it has too much of
    rms_residual: float  # in codes; NaN if it lies on no patch


def alternate(problem: Problem, movable: Sequence[bool], tracker: Tracker) -> tuple[Problem, int]:
    """Return the problem with better motion and with its real error as the noise, and the number of rounds."""
    tiles, shape, measured = textured_tiles(problem), problem.grid.frame_shape, problem.noise
    lattices = np.maximum(np.array([view.shape for view in problem.views]) // local_flow_tuning.CELL, 1)
    # A frame's flow has taken up whatever its global motion lacked.
    movable = [free and view.flow is None for view, free in zip(problem.views, movable, strict=True)]
    # With few frames, or another camera's, a residual is charged to that frame, so that the reference loses nothing.
    few = len(problem.views) < tuning.FRAMES_TO_OUTVOTE and not problem.lacks_redundancy
    outsiders = np.array([view.is_guest or few for view in problem.views])
    outsiders[0], weights, before = False, [view.weight for view in problem.views], np.inf
    for rounds in range(1, tuning.MOST_ROUNDS + 1):
        cells = np.concatenate(parallel(partial(_evidence, engine := Engine(problem), lattices), tiles), 1)
        compared = [_compare(own, shape, share) for own, share in zip(cells, engine.luma_shares, strict=True)]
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
        totals = cells[0].sum(0)
        contrast = math.sqrt((totals[XX] + totals[YY]) / (2 * totals[COUNT] + 1e-9))  # the typical step between px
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
        problem = replace(problem, views=views, noise=noise, own_noise=measured.luma, contrast=contrast)
        tracker.reached(rounds / tuning.MOST_ROUNDS)
        # Where few frames alias, the motion may creep on without explaining them any better.
        misfit = float(np.nansum(errors**2))
        before, gain = misfit, 1 - misfit / (before + 1e-20)
        if (np.mean(moves) < tuning.SETTLED_MOTION or gain < tuning.SETTLED_MISFIT) and noise_settled:
            break
    return problem, rounds


def _evidence(engine: Engine, lattices: Array, tile: Tile) -> Floats:
    """Return frames x cells x moments, on one patch."""
    solve(work := Workspace(engine, tile), roughly=True)
    sums = work.evidence(work.splines(), lattices, robust=True)[1]
    return sums.reshape(len(sums), -1, sums.shape[-1])


def _compare(cells: Floats, shape: Shape, luma_share: float) -> _Compared:
    """Each cell has a brightness of its own, and counts as one point where its detail lies."""
    moments = cells[cells[:, COUNT] > 1].T.astype(np.float64)
    count, x, y, r, xx, xy, yy, xr, yr = moments[:SQUARES]
    if count.sum() < _PARAMETERS:
        return _Compared(models.MotionEquations(np.zeros((8, 8)), np.zeros(8)), np.zeros(2), np.nan)
    (u, v), (one, none) = moments[PLACE : PLACE + 2] / (xx + yy + 1e-20), np.outer([1, 0], np.ones_like(count))
    across, down = (models.jacobian(u, v, a, b, shape).astype(np.float64) for a, b in ((one, none), (none, one)))
    xx, xy, yy, xr, yr = (
        xx - x * x / count,
        xy - x * y / count,
        yy - y * y / count,
        xr - x * r / count,
        yr - y * r / count,
    )
    hessian = np.einsum("in,jn", across * xx + down * xy, across) + np.einsum("in,jn", across * xy + down * yy, down)
    variance = luma_share * float(moments[SQUARES].sum() / count.sum())
    unit = max(variance, motion_tuning.MIN_NOISE**2)
    levels = np.array([moments[LEVEL] / count - 0.5, one])
    tone = np.linalg.solve(levels * count @ levels.T + np.diag([1e-6 * count.sum(), 0]), levels @ r)
    return _Compared(models.MotionEquations(hessian / unit, (across @ xr + down @ yr) / unit), tone, variance**0.5)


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
    if view.is_guest and own.rms_residual > 0:  # unlike blurs bias the first match of tone
        contrast, brightness = (own.tone - reference.tone).astype(np.float32)
        view = replace(view, levels=view.levels - contrast * (view.levels - 0.5) - brightness)
    return replace(view, weight=float(min(weight, allowed)))


def _with_residual(measured: Noise, rms_residual: float, contrast: float, frames: float) -> Noise:
    assumed = min(tuning.ASSUMED_ERROR / frames, tuning.MOST_ASSUMED_ERROR) * contrast
    absorbed = min(tuning.ABSORBED_FRAMES / frames, tuning.MOST_ABSORBED)
    error = max(rms_residual / (1 - absorbed) ** 0.5, assumed)
    if not error > measured.luma > 0:
        return measured
    return replace(
        measured, luma=error, colour=measured.colour * (error / measured.luma) ** tuning.COLOUR_ERROR_EXPONENT
    )
