"""How strongly the structure-tensor prior acts on each node of a tile.

    λ = strength * (v(noise) + model error) / (USUAL_GRADIENT * scale)²

Both variances are in codes². The model error is what the residuals have beyond the noise. Part of it is common to the
frames, so that more frames do not average it away, and λ grows with their number there. Where the reference stands
alone, the estimate fits it whatever is wrong, so the error is taken to be a share of the local contrast.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.filters import doubled, separable, variance_taps
from srcore.model.problem import Problem
from srcore.reconstruct.priors.ground import band_energies, ground_weights, isolation
from srcore.reconstruct.priors.structure_tensor import edge_prior
from srcore.reconstruct.robust import unabsorbed_share
from srcore.register.pyramid import halved
from srcore.tuning import solver as tuning


class Regulariser:
    """Its planes have half the tile's size."""

    def __init__(self, problem: Problem, densities: Iterable[Floats], planes: Floats) -> None:
        """`densities` are those of each PSF group's samples, and `planes` are a first estimate."""
        noise, scale, frames = problem.noise.luma, problem.grid.scale, problem.effective_frames
        self._problem, self._redundancy = problem, _redundancy(problem, densities)
        energies = band_energies(planes, scale)
        ground = ground_weights(planes[0], energies, scale, _variance(problem.sensor_noise) ** 0.5, frames)
        share = np.maximum(self._redundancy, np.float32(1 / frames))  # of the frames that these weights are meant for
        self._ground = [weight * share for weight in ground]
        # Or each star would stand in a disc of grain.
        isolated = doubled(isolation(ground[0], scale, frames), share.shape) * self._redundancy
        self._boost = 1 + np.float32(tuning.ISOLATED_STRENGTH) * isolated
        alone = min(noise, max(problem.own_noise or noise, tuning.LONE_FRAME_ERROR))
        unseen = energies[0] * np.float32(tuning.LONE_FRAME_SHARE**2) - np.float32(_variance(alone))
        unseen = np.maximum(unseen, 0) * np.maximum(1 - 2 * self._redundancy, 0)
        self._model_error = unseen + np.float32(_variance(alone) - _variance(noise)) * (1 - self._redundancy)

    def allow_for(self, residual_variance: Floats) -> None:
        """Raises λ where the estimate fails to predict the frames."""
        problem, frames = self._problem, self._problem.effective_frames
        if problem.lacks_redundancy:
            return
        usual = np.float32(tuning.USUAL_RESIDUAL_VARIANCE * problem.noise.luma**2)
        excess = np.maximum(residual_variance / np.float32(unabsorbed_share(frames)) - usual, 0)
        common = tuning.COMMON_CODING_ERROR if problem.coarsely_coded else tuning.COMMON_ERROR
        self._model_error += excess * self._redundancy * np.float32(common * frames)

    def luma(self, planes: Floats) -> Floats:
        """The stencil of the prior's quadratic around these planes."""
        strength = tuning.LUMA_STRENGTH if len(self._problem.groups) == 1 else tuning.MIXED_LUMA_STRENGTH
        strength = tuning.JPEG_LUMA_STRENGTH if self._problem.coarsely_coded else strength
        if self._problem.has_mosaic and len(self._problem.views) >= tuning.SHORT_MOSAIC_BURST:
            strength = tuning.MOSAIC_LUMA_STRENGTH
        weight = self._weight(strength, self._model_error, self._problem.noise.luma)
        return edge_prior(planes[:1], (1.0,), weight, self._ground[0])

    def colour(self, planes: Floats) -> Floats:
        """Likewise, for either colour difference. The edges of all three planes guide it."""
        strength = tuning.MOSAIC_COLOUR_STRENGTH if self._problem.has_mosaic else tuning.COLOUR_STRENGTH
        error, noise = np.maximum(self._model_error, 0), self._problem.noise.colour
        weight = self._weight(strength, error, noise, tuning.COLOUR_NOISE_FACTOR)
        return edge_prior(planes, (tuning.LUMA_GUIDANCE[self._problem.has_mosaic], 1.0, 1.0), weight, self._ground[1])

    def _weight(self, strength: float, model_error: Floats, noise: float, factor: float = 1) -> Floats:
        weight = model_error + np.float32(factor * _variance(noise))
        weight *= self._boost
        if self._problem.knows_psf:
            strength /= max(self._problem.psf.equivalent_blur / tuning.SHARP_LENS, 1) ** tuning.SOFT_LENS_RELIEF
        weight *= np.float32(strength / (tuning.USUAL_GRADIENT * self._problem.grid.scale) ** 2)
        return weight


def _redundancy(problem: Problem, densities: Iterable[Floats]) -> Floats:
    """From 0 where the reference stands alone, and so errors between frames call for no smoothing, up to 1."""
    (first, *others), scale = densities, problem.grid.scale
    frames = separable(halved(sum(others, first)), variance_taps(max(scale**2 - 1, 0) / 4))
    enough = max(tuning.REDUNDANT_SHARE * (problem.effective_frames - 1), tuning.LEAST_REDUNDANT_FRAMES)
    frames *= np.float32(math.prod(problem.psf.pitch) * scale**2 / enough)
    frames -= np.float32(1 / enough)
    return np.clip(frames, 0, 1, out=frames)


def _variance(noise: float) -> float:
    """v. Heavy noise hides faint texture from the prior, which would then smooth it away at full strength."""
    return noise**2 / max(1, noise / tuning.HEAVY_NOISE) ** tuning.HEAVY_NOISE_EXPONENT
