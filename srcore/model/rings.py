"""A basis for PSFs of any shape: rings, each with angular harmonics.

    PSF(r, θ) = Σ_n Σ_k weights[n, k] hat_n(r) wave_k(θ)        wave = 1, cos θ, sin θ, cos 2θ, sin 2θ, ...

hat_n peaks at RADII[n], falls straight to 0 at the radii beside it, and has a volume of 1. So weights[n, 0] is that
ring's share of the light. θ turns from x towards y. Rings widen outwards, where a PSF is faint and smooth.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from srcore.compute.arrays import Array

# exact: px. Calibrations are stored in this basis.
RADII = np.array([0, 0.3, 0.6, 0.95, 1.35, 1.8, 2.3, 2.85, 3.5, 4.2, 5, 6, 7.2, 8.6, 10.3, 12.4, 15, 18])
MOST_RINGS, WAVES = len(RADII) - 1, 13
NODES = 7  # PSFs along each side of the frame, from edge to edge
MOST_TERM = 100  # no lens has a greater weight, nor an offset of more px
ORDERS = (np.arange(WAVES) + 1) // 2
_STEPS, _HIGHEST = 256, 2  # of the tabulated frequencies: in one cycle per px, and cycles per px


def waves(direction: Array) -> Array:
    """Along a new last axis, for complex directions of length 1."""
    powers = np.cumprod(np.repeat(direction[..., None], WAVES // 2, -1), -1)
    return np.concatenate([np.ones_like(powers.real[..., :1]), powers.view(powers.real.dtype)], -1)


def quadrature(points: int) -> tuple[Array, Array]:
    """Radii, so many between two rings, and rings x radii: the share of each ring that each radius stands for."""
    places, weights = np.polynomial.legendre.leggauss(points)
    gaps = np.diff(RADII)[:, None]
    radii = (RADII[:-1, None] + gaps * (places + 1) / 2).ravel()
    shares = np.array([np.interp(radii, RADII, peak) for peak in np.eye(len(RADII))[:-1]])
    shares *= radii * (gaps * weights).ravel()
    return radii, shares / shares.sum(1, keepdims=True)


@cache
def _hankel_transforms() -> Array:
    """Waves x frequencies x rings."""
    from scipy import special  # only here, so that reading a calibration does without it

    (radii, shares), frequency = quadrature(5), np.arange(_STEPS * _HIGHEST + 2) / _STEPS
    phase = 2 * np.pi * np.outer(frequency, radii)
    return np.array([special.jv(order, phase) @ shares.T for order in range(ORDERS.max() + 1)])[ORDERS]


def otf_of_rings(weights: Array, down: Array, across: Array) -> Array:
    """At f cycles per px, in the direction ψ: Σ weights[n, k] (-i)^m wave_k(ψ) ∫ hat_n(r) J_m(2π f r) 2π r dr."""
    profiles = np.einsum("kfn,nk->fk", _hankel_transforms()[..., : len(weights)], weights)
    frequency = across + 1j * down
    below, part = np.divmod(np.minimum(abs(frequency), _HIGHEST) * _STEPS, 1)
    lower, upper = profiles[below.astype(int)], profiles[below.astype(int) + 1]
    terms = (lower + part[..., None] * (upper - lower)) * waves(np.exp(1j * np.angle(frequency)))
    return np.einsum("...k,k->...", terms, (-1j) ** ORDERS)
