"""The edge-preserving prior: smooth along an edge, and little across it.

The penalty is a concave function of the eigenvalues of the structure tensor. Around an estimate it is replaced by a
quadratic, which is a 3x3 stencil.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import inlined, kernel
from srcore.compute.stencil import Stencil, forward_steps

_NEIGHBOURHOOD = gaussian_taps(1.0)
USUAL_SLOPE = 0.03  # codes per fine pixel; a slope this steep has the weight 1
_FLAT = 0.0035  # a slope below it is no edge
_CHECKER = 0.7


@kernel
def _products(plane: Floats, gain: float, xx: Floats, yy: Floats, xy: Floats) -> None:
    """Adds the products of the slopes in each cell of 2x2 pixels."""
    half = np.float32(0.5 * gain)
    for y in range(plane.shape[0] - 1):
        upper, lower = plane[y], plane[y + 1]
        for x in range(plane.shape[1] - 1):
            falling, rising = lower[x + 1] - upper[x], upper[x + 1] - lower[x]
            across, down = half * (falling + rising), half * (falling - rising)
            xx[y, x] += across * across
            yy[y, x] += down * down
            xy[y, x] += across * down


@inlined
def _stiffness(energy: np.float32) -> np.float32:
    """energy ** -0.75, in operations that have vector forms."""
    root = np.sqrt(energy)
    return np.float32(1) / (root * np.sqrt(root))


@kernel
def _springs(xx: Floats, yy: Floats, xy: Floats, weight: Floats, springs: Floats) -> None:
    """For each cell, the springs along its rows, its columns and its two diagonals. `springs` has a border of zeros."""
    unit, floor, half, quarter = np.float32(USUAL_SLOPE**-2), np.float32(_FLAT**2), np.float32(0.5), np.float32(0.25)
    for y in range(xx.shape[0] - 1):
        rows, columns, falling, rising = springs[0, y + 1], springs[1, y + 1], springs[2, y + 1], springs[3, y + 1]
        for x in range(xx.shape[1] - 1):
            mean, gap, twist = half * (xx[y, x] + yy[y, x]), half * (xx[y, x] - yy[y, x]), xy[y, x]
            radius = np.sqrt(gap * gap + twist * twist) + np.float32(1e-12)
            across = _stiffness((mean + radius + floor) * unit)
            along = _stiffness((max(mean - radius, np.float32(0)) + floor) * unit)
            share = quarter * weight[y, x]
            trace, lean = share * (across + along), share * (across - along) / radius
            # Slopes do not see a checkerboard, so it has a spring of its own.
            board = np.float32(_CHECKER) * trace
            rows[x + 1], columns[x + 1] = board + lean * gap, board - lean * gap
            falling[x + 1], rising[x + 1] = trace - board + lean * twist, trace - board - lean * twist


@kernel
def _assemble(springs: Floats, weights: Floats) -> None:
    for y in range(weights.shape[1]):
        above, below = springs[:, y], springs[:, y + 1]
        own, right, down_left, down, down_right = (
            weights[0, y],
            weights[1, y],
            weights[2, y],
            weights[3, y],
            weights[4, y],
        )
        for x in range(own.size):
            right[x] = -(above[0, x + 1] + below[0, x + 1])
        for x in range(own.size):
            down[x] = -(below[1, x] + below[1, x + 1])
        for x in range(own.size):
            down_left[x], down_right[x] = -below[3, x], -below[2, x + 1]
        for x in range(own.size):
            behind = above[0, x] + below[0, x] + above[1, x] + above[1, x + 1] + above[2, x] + above[3, x + 1]
            own[x] = behind - (right[x] + down[x] + down_left[x] + down_right[x])


def edge_prior(guides: Floats, gains: tuple[float, ...], weight: Floats) -> Stencil:
    """The prior's curvature, times `weight`, around planes whose edges count together, each by its gain."""
    height, width = weight.shape
    products = np.zeros((3, height, width), np.float32)
    for plane, gain in zip(guides, gains, strict=True):
        _products(plane, gain, *products)
    springs, weights = np.zeros((4, height + 1, width + 1), np.float32), np.empty((5, height, width), np.float32)
    xx, yy, xy = (separable(plane, _NEIGHBOURHOOD) for plane in products)
    _springs(xx, yy, xy, weight, springs)
    _assemble(springs, weights)
    return Stencil(weights, forward_steps(1))
