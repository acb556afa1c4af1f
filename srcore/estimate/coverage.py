"""Where the frames sample the scene, and how much they count there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.model.geometry import Shape, lattice, project
from srcore.model.problem import Problem
from srcore.model.view import TRUSTED, View

_COUNTS = 0.1  # the least weight of a sample that covers anything
_MAP_SIDE, _MAP_POINTS = 320, 8


def subpixel_spread(transforms: Sequence[Matrix], shape: Shape) -> tuple[float, float]:
    """Across and down: 0 if all frames sample the same spots, and 1 if their samples lie evenly in between.

    It is the share of the first alias that averaging the frames cancels, so whole pixels of motion count for nothing.
    """
    points = lattice(shape, 7)
    phases = np.stack([project(np.linalg.inv(transform), points) for transform in transforms])
    across, down = 1 - (np.abs(np.exp(2j * np.pi * phases).mean(0)) ** 2).mean(0)
    return max(float(across), 0.0), max(float(down), 0.0)


@dataclass(frozen=True)
class Sighting:
    """How one frame sees some points of the reference."""

    offset: Matrix  # x and y of the nearest sample from each point, in the reference's pixels
    trust: Array  # from 0 to 1, and NaN outside the frame
    weight: Array
    layer: Array


def sight(view: View, points: Matrix) -> Sighting:
    own = view.pixels_at(points)
    nearest, size = np.rint(own), np.array(view.shape[::-1])
    inside = ((nearest >= 0) & (nearest < size)).all(1)
    column, row = (np.clip(nearest, 0, size - 1).astype(int) // 2).T
    trust = view.trust[row, column] / TRUSTED
    layer = np.full(len(points), view.layer) + (0 if view.defocus is None else view.defocus[row, column])
    offset = (nearest - own) @ view.to_reference[:2, :2].T
    return Sighting(offset, np.where(inside, trust, np.nan), trust * inside * view.weight, layer)


def scattered_points(shape: Shape, count: int) -> Matrix:
    """Evenly spread, but in step with no grid of pixels."""
    return (0.5 + np.arange(1, count + 1)[:, None] * [0.7548776662, 0.5698402910]) % 1 * shape[::-1] - 0.5


def hits(sighting: Sighting, scale: float) -> Array:
    """Whether a pixel of the picture, if it lay at each point, would hold a sample."""
    return (np.abs(sighting.offset).max(1) < 0.5 / scale) & (sighting.weight >= _COUNTS)


def noise_reduction(sightings: Sequence[Sighting]) -> float:
    """By what factor the samples around a typical point are less noisy than one frame's."""
    weights = np.array([sighting.weight for sighting in sightings])
    return max(float(np.median(weights.sum(0) / np.sqrt((weights**2).sum(0) + 1e-12))), 1.0)


def draw_maps(problem: Problem, scale: float) -> dict[str, Floats]:
    shape = problem.grid.frame_shape
    height, width = (max(round(n * min(_MAP_SIDE / max(shape), 0.5)), 1) for n in shape)
    cell = np.array([shape[1] / width, shape[0] / height])
    centres = (np.mgrid[:height, :width][::-1].reshape(2, -1).T + 0.5) * cell - 0.5
    points = centres.repeat(_MAP_POINTS, 0) + scattered_points((1, 1), len(centres) * _MAP_POINTS)
    covered, trust, seen = np.zeros(len(points), bool), np.zeros(len(points)), np.zeros(len(points))
    for view in problem.views:
        sighting = sight(view, points)
        covered |= hits(sighting, scale)
        trust, seen = trust + np.nan_to_num(sighting.trust), seen + ~np.isnan(sighting.trust)
    maps = {"coverage": covered, "rejected": 1 - (trust + 1e-6) / (seen + 1e-6)}
    return {name: values.reshape(height, width, -1).mean(2).astype(np.float32) for name, values in maps.items()}
