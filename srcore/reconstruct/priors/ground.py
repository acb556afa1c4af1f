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

from srcore.compute.arrays import Floats
from srcore.compute.filters import gaussian_taps, separable, variance_taps
from srcore.model.field import add_field
from srcore.register.pyramid import BINOMIAL, halve
from srcore.tuning import solver as tuning

_BAND_VARIANCES = 1.25, 2.0  # exact: px², of the two Gaussians that define the band


def band_energies(planes: Floats, scale: float) -> Floats:
    """E of each plane of a first estimate, at half its size."""
    energies, unit = [], (scale / 2) ** 2
    for plane in planes:
        coarse = separable(_halved(plane), variance_taps(_BAND_VARIANCES[0] * unit))
        energies.append(_pooled(_detail_squared(coarse, variance_taps(_BAND_VARIANCES[1] * unit)), scale))
    return np.array(energies)


def ground_weights(luma: Floats, energies: Floats, scale: float, noise: float, frames: float) -> Floats:
    """w, likewise, for an estimate from so many frames: for the luma and, if there is any, for the colour."""
    fine = _pooled(_halved(_detail_squared(luma, BINOMIAL)), scale)
    own = energies[0] + np.maximum(fine - np.float32(tuning.GROUND_FINE_NOISE * noise**2), 0)
    energy = np.array([own, *([np.maximum(own, energies[1:].max(0))] if len(energies) == 3 else [])])
    floor = np.float32(tuning.GROUND_NOISE * (noise**2 / frames + 1e-12))
    return np.float32(tuning.GROUND_STRENGTH * frames) * np.square(floor / (energy + floor))


def isolation(weight: Floats, scale: float, frames: float) -> Floats:
    """From 0 to 1, at a quarter of the size: where a small thing interrupts an empty ground."""
    share = weight[::2, ::2] / (weight[::2, ::2] + np.float32(tuning.GROUND_FADE * frames))
    return ndimage.grey_closing(share, round(tuning.ISOLATED_SIZE * scale / 4) | 1, mode="nearest") - share


def on_nodes(small: Floats, shape: tuple[int, ...], times: int = 2) -> Floats:
    """One of those planes at the full size."""
    add_field(small, (times * small.shape[0], times * small.shape[1]), out := np.zeros(shape, np.float32))
    return np.maximum(out, 0, out=out)


def smooth_ground(luma: Floats, scale: float, noise: float, frames: float) -> None:
    """In place, about what the prior would do to a plane that was solved without it: it fades into its local mean."""
    (weight,) = ground_weights(luma, band_energies(luma[None], scale), scale, noise, frames)
    share = on_nodes(weight / (weight + np.float32(tuning.GROUND_FADE * frames)), luma.shape)
    separable(luma, gaussian_taps(scale), after=share, onto=luma * (1 - share), out=luma)


def _halved(plane: Floats) -> Floats:
    return halve(plane[..., None])[0]


def _detail_squared(plane: Floats, taps: Floats) -> Floats:
    detail = separable(plane, taps)
    return np.square(np.subtract(plane, detail, out=detail), out=detail)


def _pooled(energy: Floats, scale: float) -> Floats:
    return separable(energy, gaussian_taps(tuning.GROUND_SIGMA * scale / 2))
