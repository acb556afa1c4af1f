"""How much work a burst needs of the solver."""

from __future__ import annotations

from dataclasses import dataclass

from srcore.estimate.spread import subpixel_spread
from srcore.model.problem import Problem
from srcore.model.psf import sharpest
from srcore.tuning import solver as tuning


@dataclass(frozen=True)
class Schedule:
    first_rounds: int  # Gauss-Newton steps, before the outliers are weighed
    rounds: int  # and after
    steps: int  # of conjugate gradients, in each
    colour_steps: int
    sharpening: float  # of the preconditioner, in nodes²


def schedule_for(problem: Problem) -> Schedule:
    """Blur, gaps between the samples and several PSF groups each make the problem worse conditioned."""
    scale, shape = problem.grid.scale, problem.grid.frame_shape
    transforms = [view.to_reference for view in problem.views]
    mixed_psfs, soft = len(problem.groups) > 1, bool(problem.psf.equivalent_blur * scale >= tuning.SOFT_LENS)
    sparse = problem.effective_frames * min(subpixel_spread(transforms, shape)) < scale**2
    hard = bool(mixed_psfs or sparse)
    variance = sharpest([group.psf for group in problem.groups]).variance(0) * scale**2
    sharpening = tuning.PRECONDITIONER_SHARPENING[problem.needs_channels] * variance
    if problem.needs_channels:
        is_short = problem.has_mosaic and len(problem.views) < tuning.SHORT_MOSAIC_BURST
        return Schedule(*(tuning.SHORT_MOSAIC_SCHEDULE if is_short else tuning.CHANNEL_SCHEDULE), 0, sharpening)
    rounds = tuning.ROUNDS[2 if soft else mixed_psfs]
    return Schedule(tuning.FIRST_ROUNDS[hard or soft], rounds, tuning.STEPS[hard], tuning.COLOUR_STEPS, sharpening)
