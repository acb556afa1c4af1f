"""A lens's radial distortion."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Distortion:
    """A point at the distance r from the centre belongs at r * (1 + k1 * r**2 + k2 * r**4), with r in pixels."""

    x: float
    y: float
    k1: float
    k2: float

    def straight(self, x: Array, y: Array) -> tuple[Array, Array]:
        squared = (x - self.x) ** 2 + (y - self.y) ** 2
        stretch = 1 + squared * (self.k1 + squared * self.k2)
        return self.x + (x - self.x) * stretch, self.y + (y - self.y) * stretch

    def folds(self, shape: Shape) -> bool:
        """Whether it shrinks or stretches any part of such a frame more than a lens that can be straightened does."""
        farthest = max(self.x, shape[1] - self.x) ** 2 + max(self.y, shape[0] - self.y) ** 2
        squared = np.linspace(0, farthest, 50)
        slope = 1 + squared * (3 * self.k1 + 5 * squared * self.k2)
        return not (slope.min() > 0.4 and slope.max() < 6)  # exact: a limit on the input

    def filling_zoom(self, shape: Shape) -> float:
        """The least that keeps the straightened frame over all of the picture."""
        along, ones = np.linspace(0, 1, 33), np.ones(33)
        x, y = (
            np.r_[along, along, 0 * ones, ones] * shape[1] - 0.5,
            np.r_[0 * ones, ones, along, along] * shape[0] - 0.5,
        )
        squared = (x - self.x) ** 2 + (y - self.y) ** 2
        return max(float(1 / (1 + squared * (self.k1 + squared * self.k2)).min()), 1.0)
