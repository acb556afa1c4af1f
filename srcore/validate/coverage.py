"""Where the frames sample the scene, and how much they count there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.model.geometry import Shape
from srcore.model.problem import Problem
from srcore.model.view import FULL_CONFIDENCE, View
from srcore.tuning import validate as tuning

_PLASTIC = 1.324717957244746  # exact: the real root of p^3 = p + 1


@dataclass(frozen=True)
class PointCoverage:
    """How one frame sees some points of the reference."""

    offset: Matrix  # x and y of the nearest sample from each point, in the reference's pixels
    confidence: Array  # from 0 to 1, and NaN outside the frame
    weight: Array
    group: Array


def coverage_at(view: View, points: Matrix) -> PointCoverage:
    own = view.pixels_at(points)
    nearest, size = np.rint(own), np.array(view.shape[::-1])
    inside = ((nearest >= 0) & (nearest < size)).all(1)
    column, row = (np.clip(nearest, 0, size - 1).astype(int) // 2).T
    confidence = view.confidence[row, column] / FULL_CONFIDENCE
    group = np.full(len(points), view.group) + (0 if view.defocus is None else view.defocus[row, column])
    offset = (nearest - own) @ view.to_reference[:2, :2].T
    return PointCoverage(offset, np.where(inside, confidence, np.nan), confidence * inside * view.weight, group)


def scattered_points(shape: Shape, count: int) -> Matrix:
    """count x 2 points (x, y) of a low-discrepancy sequence: evenly spread, but in step with no grid of pixels."""
    return (0.5 + np.arange(1, count + 1)[:, None] * [1 / _PLASTIC, 1 / _PLASTIC**2]) % 1 * shape[::-1] - 0.5


def hits(coverage: PointCoverage, scale: float) -> Array:
    """Whether a pixel of the picture, if it lay at each point, would hold a sample."""
    return (np.abs(coverage.offset).max(1) < 0.5 / scale) & (coverage.weight >= tuning.MIN_COVERING_WEIGHT)


def noise_reduction(coverages: Sequence[PointCoverage]) -> float:
    """By what factor the samples around a typical point are less noisy than one frame's: sum w / sqrt(sum w^2)."""
    weights = np.array([coverage.weight for coverage in coverages])
    return max(float(np.median(weights.sum(0) / np.sqrt((weights**2).sum(0) + 1e-12))), 1.0)


def draw_maps(problem: Problem, scale: float) -> dict[str, Floats]:
    """Small planes in 0..1: the share of the picture's pixels that hold a sample, and that of the frames rejected."""
    shape = problem.grid.frame_shape
    zoom = min(tuning.MAP_SIDE / max(shape), 0.5)  # no finer than the confidence maps
    height, width = (max(round(n * zoom), 1) for n in shape)
    cell = np.array([shape[1] / width, shape[0] / height])
    centres = (np.mgrid[:height, :width][::-1].reshape(2, -1).T + 0.5) * cell - 0.5
    points = centres.repeat(tuning.MAP_POINTS, 0) + scattered_points((1, 1), len(centres) * tuning.MAP_POINTS)
    covered, confidence, seen = np.zeros(len(points), bool), np.zeros(len(points)), np.zeros(len(points))
    for view in problem.views:
        coverage = coverage_at(view, points)
        covered |= hits(coverage, scale)
        confidence, seen = confidence + np.nan_to_num(coverage.confidence), seen + ~np.isnan(coverage.confidence)
    maps = {"coverage": covered, "rejected": 1 - (confidence + 1e-6) / (seen + 1e-6)}
    return {name: values.reshape(height, width, -1).mean(2).astype(np.float32) for name, values in maps.items()}
