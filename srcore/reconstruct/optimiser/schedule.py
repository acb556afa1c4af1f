"""How much work a burst needs of the solver."""

from __future__ import annotations

from dataclasses import dataclass

from srcore.estimate.spread import subpixel_spread
from srcore.model.geometry import rescaled
from srcore.model.problem import Problem
from srcore.tuning import solver as tuning


@dataclass(frozen=True)
class Schedule:
    first_rounds: int  # Gauss-Newton steps, before the outliers are weighed
    rounds: int  # and after
    steps: int  # of conjugate gradients, in each
    colour_steps: int
    jointly: bool  # whether a mosaic's three planes are solved as one


def schedule_for(problem: Problem) -> Schedule:
    """Blur, gaps between the samples and several PSF groups each make the problem worse conditioned."""
    scale, shape = problem.grid.scale, problem.grid.frame_shape
    transforms = [view.to_reference for view in problem.views]
    mixed_psfs, soft = len(problem.groups) > 1, bool(problem.psf.blur * scale >= tuning.SOFT_LENS)
    sparse = problem.effective_frames * min(subpixel_spread(transforms, shape)) < scale**2
    # Unless each spot was seen in every colour, a change of luma can be traded against one of colour.
    places = problem.effective_frames * min(subpixel_spread([rescaled(t, 0.5) for t in transforms], shape))
    jointly = problem.has_mosaic and places < tuning.ENOUGH_MOSAIC_PHASES
    hard = bool(mixed_psfs or sparse or jointly)
    in_turns = problem.has_mosaic and not hard  # then each round has a step of colour too
    rounds = tuning.ROUNDS[2 if soft else mixed_psfs] - in_turns
    return Schedule(
        tuning.FIRST_ROUNDS[hard or soft], rounds, tuning.STEPS[hard], tuning.COLOUR_STEPS[not in_turns], jointly
    )
