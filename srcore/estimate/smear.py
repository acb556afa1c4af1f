"""What the frames' smears mean for the lens's estimate, and for the methods that do not model them.

A path of length L has the variance L² / 12 along it, and so L² / 24 on average over the directions.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from srcore.model.problem import Problem
from srcore.model.psf import Psf
from srcore.model.view import View
from srcore.tuning import estimate as estimate_tuning
from srcore.tuning import smear as tuning


def squared_length(view: View) -> float:
    return view.smear[0] ** 2 + view.smear[1] ** 2


def less_smear(psf: Psf, view: View) -> Psf:
    """A PSF that was read off this view's edges, without the view's smear, which would else be undone twice."""
    least = min(psf.blur, estimate_tuning.MIN_BLUR)
    return replace(psf, blur=math.sqrt(max(psf.blur**2 - squared_length(view) / 24, least**2)))


def with_smear_as_blur(problem: Problem) -> Problem:
    """A frame counts by (1 + (L² - least L²) / L₀²)⁻², and the mean smear that is left joins the PSF, as if round."""
    squares = np.array([squared_length(view) for view in problem.views])
    if not squares.any():
        return problem
    weights = (1 + (squares - squares.min()) / tuning.UNMODELLED_LENGTH**2) ** -2 * [v.weight for v in problem.views]
    variance = float(np.average(squares, weights=weights)) / 24
    return replace(
        problem,
        views=tuple(replace(view, weight=weight) for view, weight in zip(problem.views, weights.tolist(), strict=True)),
        groups=tuple(replace(group, psf=group.psf.defocused(variance)) for group in problem.groups),
    )
