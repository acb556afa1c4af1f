"""Shift-and-add knows only one PSF. So it merges the PSF groups, favouring the sharp ones, and undoes their mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from srcore.model.mosaic import MosaicNormalEquations
from srcore.model.normal_equations import NormalEquations
from srcore.model.problem import Problem
from srcore.model.psf import APERTURE_SIGMA, Psf
from srcore.model.psf_groups import GroupEquations, PixelKind, PsfGroup
from srcore.tuning import fusion as tuning


def blend(problem: Problem) -> tuple[list[float], Psf]:
    """How much each group's samples count beside the first's, and the PSF that they have together."""
    first = problem.psf
    if len(problem.groups) == 1:
        return [1.0], first
    variances = np.array([group.psf.variance(0) + group.psf.variance(1) for group in problem.groups])
    shares = (variances[0] / variances) ** tuning.SHARPNESS_EXPONENT
    weights = np.bincount([v.group for v in problem.views], [v.weight for v in problem.views], len(shares)) * shares
    pitch = min(1.0, *first.pitch)
    lens = float(weights @ variances / weights.sum()) / 2 - (APERTURE_SIGMA * first.fill * pitch) ** 2
    return shares.tolist(), replace(first, blur=max(lens, 0) ** 0.5, pitch=(pitch, pitch), lens=None, binning=1)


def by_kind(
    equations: GroupEquations, groups: Sequence[PsfGroup], shares: Sequence[float]
) -> dict[PixelKind, NormalEquations | MosaicNormalEquations]:
    merged: dict[PixelKind, Any] = {groups[0].kind: equations[0]}
    for number in sorted(equations)[1:]:
        part: Any = equations[number]
        kind = groups[number].kind
        merged[kind] = (
            merged[kind].plus(part, shares[number]) if kind in merged else part.plus(part, shares[number] - 1)
        )
    return merged
