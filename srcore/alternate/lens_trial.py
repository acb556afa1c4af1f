"""Tries a calibrated lens against the one that the burst shows, by the picture that each leads to.

A PSF that is too wide, in a part of the field or in one colour, calls for a picture that rings. The prior refuses some
of that, so the misfit grows, and the rest makes the gradients g less sparse (Krishnan, Tay and Fergus, 2011). The
sharpest patches are solved under both lenses, and compared by the mean of

    log(misfit (mean |g|)² / mean |g|²)
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from srcore.compute.threads import parallel
from srcore.engine.engine import Engine
from srcore.engine.schedule import solve
from srcore.engine.workspace import Workspace
from srcore.estimate.lens import has_patches, patch_tiles
from srcore.estimate.spots import has_only_spots
from srcore.model.channels import luma_of
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.tuning import alternation as alternation_tuning
from srcore.tuning import lens as tuning


def after_trial(calibrated: Problem, own: Problem) -> Problem:
    """Return one of the two. Spots on an empty ground tell nothing."""
    if (
        calibrated.effective_frames < alternation_tuning.FRAMES_TO_OUTVOTE
        or not has_patches(own)
        or has_only_spots(own)
    ):
        return calibrated
    grid, tiles = patch_tiles(own)
    engines = (Engine(replace(problem, grid=grid)) for problem in (calibrated, own))
    with_it, without = (np.log(parallel(partial(_cost, engine), tiles)) for engine in engines)
    return own if (with_it - without).mean() > tuning.TRIAL_MARGIN else calibrated


def _cost(engine: Engine, tile: Tile) -> float:
    """Without the rim, which is held still."""
    solve(work := Workspace(engine, tile))
    work.reweigh()
    inner = (slice(tuning.UNSETTLED_RIM, -tuning.UNSETTLED_RIM),) * 2
    roots = np.sqrt(np.abs(luma_of(work.picture)))[inner]
    squares = np.diff(roots, axis=0)[:, 1:] ** 2 + np.diff(roots, axis=1)[1:] ** 2 + 1e-12
    return float(max(work.misfit()[inner].mean(), 1e-12) * np.sqrt(squares).mean() ** 2 / squares.mean())
