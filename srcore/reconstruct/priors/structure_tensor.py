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
from srcore.compute.convolution import NOTHING, filter_row, ring_size, zeroed_rows
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import filled, greater, load, load_within, sqrt, store, woven
from srcore.tuning import solver as tuning


@inlined
def _diffusivity(energy: Floats) -> Floats:
    """φ', in operations that have vector forms."""
    root = sqrt((energy + tuning.FLAT_GRADIENT**2) * tuning.USUAL_GRADIENT**-2)
    return sqrt(root) / (root * root)


@leaf
def _edge_prior(
    guides: Floats, gains: Floats, weight: Floats, ground: Floats, taps: Floats, work: Floats, out: Floats
) -> None:
    """One pass over the cells of 2x2 nodes: their gradients' products, those pooled, their links, and the stencil."""
    (count, height, width), reach, slots = guides.shape, taps.shape[3] // 2, ring_size(taps.shape[3])
    size, ring, pitch = height * width, slots * width, width + 16
    tensor, links, line = 3 * ring, 3 * ring + 3 * width + 16, 3 * ring + 3 * width + 8 * pitch + 32
    for y in range(height + reach):
        to = (y & (slots - 1)) * width
        for x in range(0, width, 16):
            xx = yy = xy = filled(0.0, 16)
            for n in range(count if y < height - 1 else 0):
                at = n * size + y * width + x
                falling = (load_within(guides, at + width + 1, 16) - load(guides, at, 16)) * gains[n]
                rising = (load(guides, at + 1, 16) - load(guides, at + width, 16)) * gains[n]
                across, down = falling + rising, falling - rising
                xx, yy, xy = xx + across * across, yy + down * down, xy + across * down
            store(work, to + x, xx)
            store(work, ring + to + x, yy)
            store(work, 2 * ring + to + x, xy)
        work[to + width - 1] = work[ring + to + width - 1] = work[2 * ring + to + width - 1] = 0  # no cell begins there
        v = y - reach
        if v < 0:
            continue
        for n in range(3):
            filter_row(work, n * ring, v, width, taps, 0, NOTHING, line, tensor + n * width)
        above, below = links + (v + 1 & 1) * 4 * pitch, links + (v & 1) * 4 * pitch
        for x in range(0, width, 16):
            xx, yy, xy = (
                load(work, tensor + x, 16),
                load(work, tensor + width + x, 16),
                load(work, tensor + 2 * width + x, 16),
            )
            at, exists = v // 2 * (width // 2) + x // 2, 0.25 if v < height - 1 else 0.0
            share, flat = load(weight, at, 8) * exists, load(ground, at, 8) * (2 * exists)
            mean, gap, shares = (xx + yy) * 0.5, (xx - yy) * 0.5, woven((share, share))
            radius = sqrt(gap * gap + xy * xy) + 1e-12
            across, along = _diffusivity(mean + radius), _diffusivity(greater(mean - radius, 0.0))
            trace, lean = shares * (across + along) + woven((flat, flat)), shares * (across - along) / radius
            axial = trace * tuning.CHECKERBOARD_SHARE
            store(work, below + x, axial + lean * gap)  # along rows, along columns, falling and rising
            store(work, below + pitch + x, axial - lean * gap)
            store(work, below + 2 * pitch + x, trace - axial + lean * xy)
            store(work, below + 3 * pitch + x, trace - axial - lean * xy)
        for n in range(4):
            work[below + n * pitch + width - 1] = 0
        for x in range(0, width, 16):
            upper, lower, at = above + x, below + x, v * width + x  # the cells to the node's right
            right = load(work, upper, 16) + load(work, lower, 16)
            down = load(work, lower + pitch - 1, 16) + load(work, lower + pitch, 16)
            down_left, down_right = load(work, lower + 3 * pitch - 1, 16), load(work, lower + 2 * pitch, 16)
            left = load(work, upper - 1, 16) + load(work, lower - 1, 16) + load(work, upper + 2 * pitch - 1, 16)
            up = load(work, upper + pitch - 1, 16) + load(work, upper + pitch, 16) + load(work, upper + 3 * pitch, 16)
            store(out, at, left + up + right + down + down_left + down_right)
            store(out, size + at, right * -1.0)
            store(out, 2 * size + at, down_left * -1.0)
            store(out, 3 * size + at, down * -1.0)
            store(out, 4 * size + at, down_right * -1.0)


def edge_prior(guides: Floats, gains: tuple[float, ...], weight: Floats, ground: Floats) -> Floats:
    """The stencil of L, in R ≈ ½ xᵀ L x, around planes whose tensors are summed, each times its gain squared.

    λ is the `weight`, and `ground` is added to λ D in every direction. Both have half the size.
    """
    (_, height, width), taps = guides.shape, np.array([[[tuning.TENSOR_WINDOW] * 2]], np.float32)
    work, out = zeroed_rows(6 * taps.shape[3] + 12, width, taps.shape[3]), aligned(5, height, width)
    _edge_prior(guides, np.array(gains, np.float32) / 2, weight, ground, taps, work, out)
    return out
