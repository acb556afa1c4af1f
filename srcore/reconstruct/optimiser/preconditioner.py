"""The preconditioner: Jacobi scaling, which also sharpens wherever the blurred data outweigh the prior.

    M⁻¹ = s (1 + ∇ᵀ b ∇) s        s = (data + prior) ** -0.5        b = sharpening * (data / (data + prior))²

data and prior are the diagonals of the two Hessians. 1 + v ∇ᵀ∇ is the first-order inverse of HᵀH, for a PSF of the
variance v.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.jit import leaf
from srcore.compute.lanes import filled, greater, lesser, load, sqrt, store
from srcore.compute.stencil import Stencil

_STEPS = ((0, 0), (0, 1), (1, 0))


@leaf
def _balance(data: Floats, prior: Floats, sharpening: float, roots: Floats, boosts: Floats) -> None:
    for start in range(0, data.size, 8):
        i = min(start, data.size - 8)
        own = greater(load(data, i, 8), 0.0)
        inverse = filled(1.0, 8) / (own + load(prior, i, 8) + 1e-6)
        store(roots, i, sqrt(inverse))
        store(boosts, i, own * inverse * own * inverse * sharpening)


@leaf
def _assemble(roots: Floats, boosts: Floats, width: int, weights: Floats) -> None:
    """Both planes have a row more at each end."""
    size = weights[0].size
    for start in range(0, size, 8):
        i = min(start, size - 8)
        root, boost = load(roots, width + i, 8), load(boosts, width + i, 8)
        right, down = lesser(boost, load(boosts, width + i + 1, 8)), lesser(boost, load(boosts, 2 * width + i, 8))
        behind = lesser(boost, load(boosts, width + i - 1, 8)) + lesser(boost, load(boosts, i, 8))
        store(weights, i, root * root * (right + down + behind + 1.0))
        store(weights, size + i, root * right * load(roots, width + i + 1, 8) * -1.0)
        store(weights, 2 * size + i, root * down * load(roots, 2 * width + i, 8) * -1.0)


def preconditioner(data: Floats, prior: Floats, sharpening: float) -> Stencil:
    """From the diagonals of the two terms."""
    height, width = data.shape
    spare, weights = aligned(2, height + 2, width), aligned(3, height, width)
    _balance(data, prior, sharpening, spare[0, 1:-1], spare[1, 1:-1])
    spare[:, 0] = spare[:, -1] = spare[1, :, -1] = np.float32(0)
    _assemble(spare[0], spare[1], width, weights)
    return Stencil(weights, _STEPS)
