"""A quadratic prior for the parts of a scene that are empty, such as the sky between stars.

A natural scene has about as much energy in each octave. So the band from four to eight px, in which noise is weak,
tells how much fine detail to expect. With its local mean square E, and the part E₀ of that which the noise of N frames
gives, the weight of the squared gradient is

    w = GROUND_STRENGTH * N * (E₀ / (E + E₀))²

Fine stripes have nothing in that band, so E also takes whatever the finest detail has beyond its noise. Then w is
negligible beside the edge-preserving prior wherever there is texture. It does not depend on the contrast.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Floats, aligned
from srcore.compute.filters import detail_of, gaussian_taps, separable, variance_taps
from srcore.compute.jit import leaf
from srcore.compute.lanes import every, filled, greater, load, store, woven
from srcore.register.pyramid import halved
from srcore.tuning import solver as tuning

_BAND_VARIANCES = 1.25, 2.0  # exact: px², of the two Gaussians that define the band


def band_energies(planes: Floats, scale: float) -> Floats:
    """E of each plane of a first estimate, at half its size."""
    unit, coarse = (scale / 2) ** 2, np.array([halved(plane) for plane in planes])
    separable(coarse, variance_taps(_BAND_VARIANCES[0] * unit), out=coarse)
    band = detail_of(coarse, variance_taps(_BAND_VARIANCES[1] * unit))
    return separable(band, _pooling(scale), before=band, out=band)


@leaf
def _fine_energy(luma: Floats, out: Floats) -> None:
    """The mean over each cell of 2x2 nodes of the squared detail that [1 2 1] / 4 removes. It is 0 at the border."""
    (height, width), columns = luma.shape, out.shape[1]
    for row in range(len(out)):
        for x in range(0, width, 32):
            total = filled(0.0, 32)
            for y in range(max(2 * row, 2), min(2 * row + 2, height - 2)):
                at, smooth = y * width + x, filled(0.0, 32)
                for beside in (-1, 0, 1):
                    column = load(luma, at + beside - width, 32) + load(luma, at + beside + width, 32)
                    smooth = smooth + (column + load(luma, at + beside, 32) * 2.0) * (1 / 16 if beside else 2 / 16)
                detail = load(luma, at, 32) - smooth
                total = total + detail * detail
            store(out, row * columns + x // 2, (every(total, 0, 2) + every(total, 1, 2)) * 0.25)
        out[row, 0], out[row, columns - 1] = out[row, 1], out[row, columns - 2]


@leaf
def _weigh(energies: Floats, fine: Floats, fine_noise: float, floor: float, strength: float, out: Floats) -> None:
    for i in range(0, fine.size, 16):
        energy = load(energies, i, 16) + greater(load(fine, i, 16) - fine_noise, 0.0)
        for n in range(len(out)):
            if n:
                colour = greater(load(energies, fine.size + i, 16), load(energies, 2 * fine.size + i, 16))
                energy = greater(energy, colour)
            share = filled(floor, 16) / (energy + floor)
            store(out, n * fine.size + i, share * share * strength)


def ground_weights(luma: Floats, energies: Floats, scale: float, noise: float, frames: float) -> Floats:
    """w, likewise, for a tile's estimate from so many frames: for the luma and, if there is any, for the colour."""
    fine, weights = aligned(*energies.shape[1:]), aligned(min(len(energies), 2), *energies.shape[1:])
    _fine_energy(luma, fine)
    separable(fine, _pooling(scale), out=fine)
    floor = tuning.GROUND_NOISE * (noise**2 / frames + 1e-12)
    _weigh(energies, fine, tuning.GROUND_FINE_NOISE * noise**2, floor, tuning.GROUND_STRENGTH * frames, weights)
    return weights


def isolation(weight: Floats, scale: float, frames: float) -> Floats:
    """From 0 to 1, at a quarter of the size: where a small thing interrupts an empty ground."""
    share = weight[::2, ::2] / (weight[::2, ::2] + np.float32(tuning.GROUND_FADE * frames))
    return ndimage.grey_closing(share, round(tuning.ISOLATED_SIZE * scale / 4) | 1, mode="nearest") - share


def smooth_ground(luma: Floats, scale: float, noise: float, frames: float) -> None:
    """In place, about what the prior would do to a plane that was solved without it: it fades into its local mean."""
    (weight,) = ground_weights(luma, band_energies(luma[None], scale), scale, noise, frames)
    _fade(weight, tuning.GROUND_FADE * frames, separable(luma, gaussian_taps(scale)), luma)


@leaf
def _fade(weight: Floats, half: float, smooth: Floats, luma: Floats) -> None:
    height, width = luma.shape
    for y in range(height):
        for x in range(0, width, 32):
            at, own = y * width + x, load(weight, y // 2 * (width // 2) + x // 2, 16)
            share, value = own / (own + half), load(luma, at, 32)
            store(luma, at, value + (load(smooth, at, 32) - value) * woven((share, share)))


def _pooling(scale: float) -> Floats:
    return gaussian_taps(tuning.GROUND_SIGMA * scale / 2)
