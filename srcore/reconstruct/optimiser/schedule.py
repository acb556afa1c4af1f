"""How much work a burst needs of the solver."""

from __future__ import annotations

from dataclasses import dataclass

from srcore.estimate.spread import subpixel_spread
from srcore.model.problem import Problem
from srcore.model.psf import sharpest
from srcore.tuning import solver as tuning


@dataclass(frozen=True)
class Schedule:
    first: tuple[int, ...]  # the conjugate gradients of each Gauss-Newton step, before the samples are weighed anew
    later: tuple[int, ...]  # and after
    colour_steps: int
    sharpening: float  # of the preconditioner, in nodes²
    least_gain: float  # in codes². Where the problem is badly conditioned, a small gain does not show that it is solved


def schedule_for(problem: Problem) -> Schedule:
    """Blur, gaps between the samples and several PSF groups each make the problem worse conditioned."""
    scale, shape = problem.grid.scale, problem.grid.frame_shape
    transforms = [view.to_reference for view in problem.views]
    mixed_psfs, soft = len(problem.groups) > 1, bool(problem.psf.equivalent_blur * scale >= tuning.SOFT_LENS)
    sparse = problem.effective_frames * min(subpixel_spread(transforms, shape)) < scale**2
    hard = bool(mixed_psfs or sparse)
    variance = sharpest([group.psf for group in problem.groups]).variance(0) * scale**2
    sharpening = tuning.PRECONDITIONER_SHARPENING[problem.needs_channels] * variance
    gain = tuning.LEAST_GAIN * min(problem.noise.luma, tuning.LEAST_GAIN_NOISE) ** 2
    if problem.knows_psf:
        return Schedule(*tuning.MEASURED_SCHEDULE, tuning.COLOUR_STEPS, sharpening, 0.0)
    if problem.needs_channels:
        if problem.has_mosaic and (len(problem.views) < tuning.SHORT_MOSAIC_BURST or problem.psf.binning > 1):
            return Schedule(*tuning.SHORT_MOSAIC_SCHEDULE, 0, sharpening, 0.0)
        return Schedule(*tuning.CHANNEL_SCHEDULE, 0, sharpening, 0.0 if mixed_psfs or problem.has_smear else gain)
    if problem.is_bracket:
        return Schedule(*tuning.BRACKET_SCHEDULE, tuning.COLOUR_STEPS, sharpening, 0.0)
    first, later = tuning.SCHEDULES[2 if soft else hard]
    return Schedule(first, later, tuning.COLOUR_STEPS, sharpening, 0.0 if soft or hard else gain)
