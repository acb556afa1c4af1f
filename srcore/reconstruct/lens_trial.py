"""Tries a calibrated lens against the one that the burst shows, by how well each explains the frames.

A PSF that is too wide, in a part of the field or in one colour, calls for a picture that rings. The prior refuses that,
so the residuals grow. The sharpest patches are solved under both, and compared by

    mean over the patches of log(residual variance with the calibration / with the burst's own lens)
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcore.compute.threads import parallel
from srcore.estimate.lens import has_patches, patch_tiles
from srcore.estimate.spots import has_only_spots
from srcore.model.problem import Problem
from srcore.reconstruct.map_solver import MapSolver
from srcore.tuning import lens as tuning


def after_trial(calibrated: Problem, own: Problem) -> Problem:
    """One of the two. A calibration that passes as it is, is confirmed. Spots on an empty ground tell nothing."""
    if calibrated.effective_frames < tuning.FRAMES_TO_CONFIRM or not has_patches(own) or has_only_spots(own):
        return calibrated
    grid, tiles = patch_tiles(own)
    solvers = (MapSolver(replace(problem, grid=grid, psf_is_confirmed=True)) for problem in (calibrated, own))
    with_it, without = (np.log(parallel(solver.residual_variance, tiles)) for solver in solvers)
    if (with_it - without).mean() > tuning.TRIAL_MARGIN:
        return own
    return replace(calibrated, psf_is_confirmed=not calibrated.psf.is_refocused)
