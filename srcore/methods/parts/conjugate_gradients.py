"""Plain, matrix-free conjugate gradients, for the linear methods."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, Linear


def least_squares(normal: Linear, data: Floats, start: Floats, steps: int, prior: Linear | None = None) -> Floats:
    """Approaches `normal(x) + prior(x) = data`. Their sum is symmetric and positive."""

    def whole(picture: Floats) -> Floats:
        return normal(picture) + prior(picture) if prior else normal(picture)

    solution, residual = start.astype(np.float32), (data - whole(start)).astype(np.float32)
    direction, energy = residual.copy(), _dot(residual, residual)
    for _ in range(steps):
        image = whole(direction)
        curvature = _dot(direction, image)
        if not (curvature > 0 and energy > 1e-20):
            break
        solution += energy / curvature * direction
        residual -= energy / curvature * image
        before, energy = energy, _dot(residual, residual)
        direction *= energy / before
        direction += residual
    return solution


def _dot(first: Floats, second: Floats) -> float:
    """Not by BLAS, whose threads would compete with the tiles'."""
    return float(np.einsum("i,i", first.ravel(), second.ravel()))
