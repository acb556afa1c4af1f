"""The edge-preserving prior: smooth along an edge, and little across it.

The penalty is a concave function of the eigenvalues of the structure tensor. Around an estimate it is replaced by a
quadratic, which is a 3x3 stencil.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import filled, greater, load, sqrt, store
from srcore.compute.stencil import Stencil, forward_steps

_NEIGHBOURHOOD = gaussian_taps(1.0)
USUAL_SLOPE = 0.03  # codes per fine pixel; a slope this steep has the weight 1
_FLAT = 0.0035  # a slope below it is no edge
_CHECKER = 0.7


@leaf
def _products(guides: Floats, gains: Floats, out: Floats) -> None:
    """The products of the slopes in each cell of 2x2 pixels: across, down, and mixed."""
    count, height, width = guides.shape
    size = height * width
    for start in range(0, size - width - 1, 8):
        i, xx, yy, xy = min(start, size - width - 9), filled(0.0, 8), filled(0.0, 8), filled(0.0, 8)
        for n in range(count):
            at = n * size + i
            falling = (load(guides, at + width + 1, 8) - load(guides, at, 8)) * gains[n]
            rising = (load(guides, at + 1, 8) - load(guides, at + width, 8)) * gains[n]
            across, down = falling + rising, falling - rising
            xx, yy, xy = xx + across * across, yy + down * down, xy + across * down
        store(out, i, xx)
        store(out, size + i, yy)
        store(out, 2 * size + i, xy)


@inlined
def _stiffness(energy: Floats) -> Floats:
    """The power -0.75 of a squared slope, in operations that have vector forms."""
    root = sqrt((energy + _FLAT**2) * USUAL_SLOPE**-2)
    return filled(1.0, 8) / (root * sqrt(root))


@leaf
def _springs(products: Floats, weight: Floats, springs: Floats) -> None:
    """For each cell, the springs along its rows, its columns and its two diagonals. They begin with two spare rows."""
    size, plane, spare = weight.size, springs[0].size, 2 * weight.shape[1]
    for start in range(0, size, 8):
        i = min(start, size - 8)
        xx, yy, twist = load(products, i, 8), load(products, size + i, 8), load(products, 2 * size + i, 8)
        mean, gap, share = (xx + yy) * 0.5, (xx - yy) * 0.5, load(weight, i, 8) * 0.25
        radius = sqrt(gap * gap + twist * twist) + 1e-12
        across, along = _stiffness(mean + radius), _stiffness(greater(mean - radius, 0.0))
        trace, lean = share * (across + along), share * (across - along) / radius
        board = trace * _CHECKER  # slopes do not see a checkerboard, so it has a spring of its own
        store(springs, spare + i, board + lean * gap)
        store(springs, spare + plane + i, board - lean * gap)
        store(springs, spare + 2 * plane + i, trace - board + lean * twist)
        store(springs, spare + 3 * plane + i, trace - board - lean * twist)


@leaf
def _assemble(springs: Floats, weights: Floats) -> None:
    size, width = weights[0].size, weights.shape[2]
    rows, columns, falling, rising = springs[0], springs[1], springs[2], springs[3]
    for start in range(0, size, 8):
        i = min(start, size - 8)
        below, above = 2 * width + i, width + i  # the cells to the pixel's right
        right, down = load(rows, above, 8) + load(rows, below, 8), load(columns, below - 1, 8) + load(columns, below, 8)
        down_left, down_right = load(rising, below - 1, 8), load(falling, below, 8)
        left = load(rows, above - 1, 8) + load(rows, below - 1, 8) + load(falling, above - 1, 8)
        up = load(columns, above - 1, 8) + load(columns, above, 8) + load(rising, above, 8)
        store(weights, i, left + up + right + down + down_left + down_right)
        for spring in (right, down_left, down, down_right):
            i += size
            store(weights, i, spring * -1.0)


def edge_prior(guides: Floats, gains: tuple[float, ...], weight: Floats) -> Stencil:
    """The prior's curvature, times `weight`, around planes whose edges count together, each by its gain."""
    height, width = weight.shape
    weights, springs = aligned(5, height, width), aligned(4, height + 2, width)
    products = weights[:3]
    _products(guides, np.array(gains, np.float32) / 2, products)
    products[:, -1] = products[:, :, -1] = 0  # no cell begins there
    for plane in products:
        separable(plane, _NEIGHBOURHOOD, out=plane)
    _springs(products, weight, springs)
    springs[:, :2] = springs[:, -1] = springs[:, :, -1] = 0
    _assemble(springs, weights)
    return Stencil(weights, forward_steps(1))
