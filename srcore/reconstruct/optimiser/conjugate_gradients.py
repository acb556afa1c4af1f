"""Matrix-free conjugate gradients."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from srcore.compute.arrays import Floats, Linear, aligned
from srcore.compute.jit import leaf

Operator = Callable[[Floats, Floats], object]  # fills its second argument


@leaf
def _dot(first: Floats, second: Floats) -> float:
    total = np.float32(0)
    for i in range(first.size):
        total += first[i] * second[i]
    return float(total)


@leaf
def _blend(kept: float, plane: Floats, share: float, other: Floats) -> None:
    for i in range(plane.size):
        plane[i] = np.float32(kept) * plane[i] + np.float32(share) * other[i]


def conjugate_gradients(operator: Operator, target: Floats, inverse: Operator, steps: int) -> Floats:
    """Approach `operator(x) = target` from zero. It and its preconditioner, `inverse`, are symmetric and positive.

    The target is used up.
    """
    solution, direction, image = (aligned(*target.shape) for _ in range(3))
    found, residual, flat_direction, flat_image = (array.reshape(-1) for array in (solution, target, direction, image))
    inverse(target, direction)
    solution.fill(0)
    energy = _dot(residual, flat_direction)
    for remaining in reversed(range(steps)):
        operator(direction, image)
        curvature = _dot(flat_direction, flat_image)
        if not (curvature > 0 and energy > 1e-20):
            break
        _blend(1.0, found, energy / curvature, flat_direction)
        if remaining:
            _blend(1.0, residual, -energy / curvature, flat_image)
            inverse(target, image)
            before, energy = energy, _dot(residual, flat_image)
            _blend(energy / before, flat_direction, 1.0, flat_image)
    return solution


def least_squares(normal: Linear, data: Floats, start: Floats, steps: int, prior: Linear | None = None) -> Floats:
    """Conjugate gradients on `normal(x) + prior(x) = data`."""

    def whole(picture: Floats) -> Floats:
        return normal(picture) + prior(picture) if prior else normal(picture)

    def copy(source: Floats, out: Floats) -> None:
        np.copyto(out, source)

    return start + conjugate_gradients(lambda plane, out: copy(whole(plane), out), data - whole(start), copy, steps)
