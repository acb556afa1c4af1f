"""What the frames' smears mean for the methods that do not model them.

A path of length L has the variance L² / 12 along it, and so L² / 24 on average over the directions.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcore.model.problem import Problem
from srcore.model.view import View
from srcore.tuning import smear as tuning


def squared_length(view: View) -> float:
    return view.smear[0] ** 2 + view.smear[1] ** 2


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
