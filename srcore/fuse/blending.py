"""Shift-and-add knows only one blur. So it merges the layers, favouring the sharp ones, and undoes their mean blur."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from srcore.model.layers import Kind, Layer, LayerEquations
from srcore.model.mosaic import MosaicEquations
from srcore.model.optics import APERTURE_SIGMA, Response
from srcore.model.problem import Problem
from srcore.model.sums import Equations


def blend(problem: Problem) -> tuple[list[float], Response]:
    """How much each layer's samples count beside the first's, and the response that they have together."""
    first = problem.response
    if len(problem.layers) == 1:
        return [1.0], first
    variances = np.array([layer.response.variance(0) + layer.response.variance(1) for layer in problem.layers])
    shares = (variances[0] / variances) ** 2
    weights = np.bincount([v.layer for v in problem.views], [v.weight for v in problem.views], len(shares)) * shares
    pitch = min(1.0, *first.pitch)
    lens = float(weights @ variances / weights.sum()) / 2 - (APERTURE_SIGMA * first.fill * pitch) ** 2
    return shares.tolist(), replace(first, blur=max(lens, 0) ** 0.5, pitch=(pitch, pitch))


def by_kind(
    equations: LayerEquations, layers: Sequence[Layer], shares: Sequence[float]
) -> dict[Kind, Equations | MosaicEquations]:
    merged: dict[Kind, Any] = {layers[0].kind: equations[0]}
    for number in sorted(equations)[1:]:
        part: Any = equations[number]
        kind = layers[number].kind
        merged[kind] = (
            merged[kind].plus(part, shares[number]) if kind in merged else part.plus(part, shares[number] - 1)
        )
    return merged
