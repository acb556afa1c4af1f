"""Matrix-free conjugate gradients."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.jit import kernel


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = np.float32(0)
    for i in range(first.size):
        total += first[i] * second[i]
    return float(total)


@kernel
def _advance(
    step: float, direction: Floats, image: Floats, scaling: Floats, solution: Floats, residual: Floats
) -> float:
    length, energy = np.float32(step), np.float32(0)
    for i in range(solution.size):
        solution[i] += length * direction[i]
    for i in range(solution.size):
        left = residual[i] - length * image[i]
        residual[i] = left
        energy += left * left * scaling[i]
    return float(energy)


@kernel
def _turn(memory: float, residual: Floats, scaling: Floats, direction: Floats) -> None:
    kept = np.float32(memory)
    for i in range(direction.size):
        direction[i] = residual[i] * scaling[i] + kept * direction[i]


def conjugate_gradients(operator: Callable[[Floats], Floats], target: Floats, scaling: Floats, steps: int) -> Floats:
    """Approach `operator(x) = target` from zero, for a symmetric positive operator. `scaling` is about 1 / diagonal."""
    solution, residual, direction = np.zeros_like(target), target.flatten(), target * scaling
    heading, scaling = direction.reshape(-1), scaling.reshape(-1)
    energy = _dot(residual, heading)
    for _ in range(steps):
        image = operator(direction).reshape(-1)
        curvature = _dot(heading, image)
        if not (curvature > 0 and energy > 1e-20):
            break
        before, energy = energy, _advance(energy / curvature, heading, image, scaling, solution.reshape(-1), residual)
        _turn(energy / before, residual, scaling, heading)
    return solution
