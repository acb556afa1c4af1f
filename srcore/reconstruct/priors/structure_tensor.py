"""The edge-preserving prior of `auto`: smooth along an edge, and little across it.

    R(x) = ½ Σ_nodes (φ(e₁) + φ(e₂))        φ(e) = 4 g² ((e + ε²) / g²) ** 0.25

e₁ and e₂ are the eigenvalues of the structure tensor, the Gaussian mean of ∇x ∇xᵀ, in (codes per node)². g is
USUAL_GRADIENT and ε is FLAT_GRADIENT. φ is concave, and sparser than total variation. Around an estimate R is replaced
by ½ Σ ∇xᵀ D ∇x, where D has the tensor's eigenvectors and the eigenvalues φ'(e): lagged diffusivity. That is a 3x3
stencil.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import filled, greater, load, sqrt, store
from srcore.compute.stencil import Stencil, forward_steps
from srcore.tuning import solver as tuning


@leaf
def _products(guides: Floats, gains: Floats, out: Floats) -> None:
    """The products of the gradients in each cell of 2x2 pixels: across, down, and mixed."""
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
def _diffusivity(energy: Floats) -> Floats:
    """φ', in operations that have vector forms."""
    root = sqrt((energy + tuning.FLAT_GRADIENT**2) * tuning.USUAL_GRADIENT**-2)
    return filled(1.0, 8) / (root * sqrt(root))


@leaf
def _links(products: Floats, weight: Floats, ground: Floats, links: Floats) -> None:
    """The weights of each cell's links along rows, columns and both diagonals. They begin with two spare rows."""
    size, plane, spare = weight.size, links[0].size, 2 * weight.shape[1]
    for start in range(0, size, 8):
        i = min(start, size - 8)
        xx, yy, xy = load(products, i, 8), load(products, size + i, 8), load(products, 2 * size + i, 8)
        mean, gap, share = (xx + yy) * 0.5, (xx - yy) * 0.5, load(weight, i, 8) * 0.25
        radius = sqrt(gap * gap + xy * xy) + 1e-12
        across, along = _diffusivity(mean + radius), _diffusivity(greater(mean - radius, 0.0))
        trace, lean = share * (across + along) + load(ground, i, 8) * 0.5, share * (across - along) / radius
        axial = trace * tuning.CHECKERBOARD_SHARE
        store(links, spare + i, axial + lean * gap)
        store(links, spare + plane + i, axial - lean * gap)
        store(links, spare + 2 * plane + i, trace - axial + lean * xy)
        store(links, spare + 3 * plane + i, trace - axial - lean * xy)


@leaf
def _assemble(links: Floats, weights: Floats) -> None:
    size, width = weights[0].size, weights.shape[2]
    rows, columns, falling, rising = links[0], links[1], links[2], links[3]
    for start in range(0, size, 8):
        i = min(start, size - 8)
        below, above = 2 * width + i, width + i  # the cells to the pixel's right
        right, down = load(rows, above, 8) + load(rows, below, 8), load(columns, below - 1, 8) + load(columns, below, 8)
        down_left, down_right = load(rising, below - 1, 8), load(falling, below, 8)
        left = load(rows, above - 1, 8) + load(rows, below - 1, 8) + load(falling, above - 1, 8)
        up = load(columns, above - 1, 8) + load(columns, above, 8) + load(rising, above, 8)
        store(weights, i, left + up + right + down + down_left + down_right)
        for link in (right, down_left, down, down_right):
            i += size
            store(weights, i, link * -1.0)


def edge_prior(guides: Floats, gains: tuple[float, ...], weight: Floats, ground: Floats) -> Stencil:
    """The L of R ≈ ½ xᵀ L x, with λ = `weight`, around planes whose tensors are summed, each times its gain squared.

    `ground` is added to λ D in every direction.
    """
    height, width = weight.shape
    weights, links = aligned(5, height, width), aligned(4, height + 2, width)
    products = weights[:3]
    _products(guides, np.array(gains, np.float32) / 2, products)
    products[:, -1] = products[:, :, -1] = 0  # no cell begins there
    for plane in products:
        separable(plane, gaussian_taps(tuning.TENSOR_SIGMA), out=plane)
    _links(products, weight, ground, links)
    links[:, :2] = links[:, -1] = links[:, :, -1] = 0
    _assemble(links, weights)
    return Stencil(weights, forward_steps(1))
