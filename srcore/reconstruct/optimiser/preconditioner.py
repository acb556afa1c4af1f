"""The preconditioner: Jacobi scaling, which also sharpens wherever the blurred data outweigh the prior.

    M⁻¹ = s (1 + ∇ᵀ b ∇) s        s = (data + prior) ** -0.5        b = sharpening * (data / (data + prior))²

data and prior are the diagonals of the two Hessians. 1 + v ∇ᵀ∇ is the first-order inverse of HᵀH, for a PSF of the
variance v. Only the first plane is sharpened. On the tile's border s is 0.
"""

from __future__ import annotations

from srcore.compute.arrays import Floats, aligned
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import WIDTH, filled, greater, lesser, load, sqrt, store

HELD_ROWS = 2  # at each end of a tile, so that no stencil reads beyond it


@inlined
def preconditioned(weights: Floats, plane: int, i: int, values: Floats, here: int) -> Floats:
    """A vector of M⁻¹ times a plane. `weights` are the first's to the right and down, and then each plane's own."""
    width, size = weights.shape[2], weights.shape[1] * weights.shape[2]
    value = load(weights, (2 + plane) * size + i, WIDTH) * load(values, here, WIDTH)
    if plane:
        return value
    value = value + load(weights, i, WIDTH) * load(values, here + 1, WIDTH)
    value = value + load(weights, i - 1, WIDTH) * load(values, here - 1, WIDTH)
    value = value + load(weights, size + i, WIDTH) * load(values, here + width, WIDTH)
    return value + load(weights, size + i - width, WIDTH) * load(values, here - width, WIDTH)


@leaf
def _fill(data: Floats, first: Floats, others: Floats, sharpening: float, work: Floats, weights: Floats) -> None:
    """`work` holds rings of four rows: of s, and of b."""
    count, height, width = data.shape
    size, boosts = height * width, 4 * width + WIDTH
    for plane in range(count):
        for y in range(height + 1):
            here = (y & 3) * width + WIDTH
            for x in range(0, width, WIDTH):
                root = boost = filled(0.0, WIDTH)
                if HELD_ROWS <= y < height - HELD_ROWS:
                    own = greater(load(data, plane * size + y * width + x, WIDTH), 0.0)
                    root = filled(1.0, WIDTH) / sqrt(
                        own + load(others if plane else first, y * width + x, WIDTH) + 1e-6
                    )
                    boost = own * root * root
                store(work, here + x, root)
                store(work, boosts + here + x, boost * boost * (0.0 if plane else sharpening))
            work[here] = work[here + width - 1] = work[boosts + here] = work[boosts + here + width - 1] = 0
            above, here, below = (y - 2 & 3) * width + WIDTH, (y - 1 & 3) * width + WIDTH, here
            for x in range(0, width if y else 0, WIDTH):
                at, to = boosts + here + x, (y - 1) * width + x
                root, boost = load(work, here + x, WIDTH), load(work, at, WIDTH)
                right, down = (
                    lesser(boost, load(work, at + 1, WIDTH)),
                    lesser(boost, load(work, boosts + below + x, WIDTH)),
                )
                behind = lesser(boost, load(work, at - 1, WIDTH)) + lesser(boost, load(work, boosts + above + x, WIDTH))
                store(weights, (2 + plane) * size + to, root * root * (right + down + behind + 1.0))
                if plane == 0:
                    store(weights, to, root * right * load(work, here + x + 1, WIDTH) * -1.0)
                    store(weights, size + to, root * down * load(work, below + x, WIDTH) * -1.0)


def fill_preconditioner(data: Floats, first: Floats, others: Floats, sharpening: float, weights: Floats) -> None:
    """From the data term's diagonals, and the stencils of the first plane's prior and of the others'."""
    (work := aligned(8 * data.shape[2] + 3 * WIDTH)).fill(0)
    _fill(data, first, others, float(sharpening), work, weights)
