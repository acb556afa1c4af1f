"""What one colour of one target tells about the PSF at its place.

    light = (ground + contrast X c) (1 + tilt · place) + noise        noise's variance ∝ light + a floor

X holds what each ring and wave makes of the outline, and c are the PSF's weights. The levels, the tilt and, for green,
the outline are the target's own unknowns. Variable projection takes them out, which leaves normal
equations for c and for the colour's offset from green. Cauchy weights keep dust and hot pixels out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array
from srcore.compute.statistics import MAD_TO_SIGMA
from srcore.measure.lens.outlines import FURTHEST, STEPS, Outline, ring_profiles
from srcore.measure.lens.targets import ColourSamples
from srcore.model.rings import waves
from srcore.tuning import chart as tuning

OFFSET, SPREAD = slice(-5, -3), slice(-3, None)
SPREAD_WAVES = [0, 3, 4]  # exact: the constant, and the cosine and sine of twice the angle


@dataclass(frozen=True)
class Evidence:
    """Normal equations for a change of the free weights, of the OFFSET's x and y, and of the SPREAD.

    That is the variance, in px², that the PSF has along a normal: the first three waves of twice its angle.
    """

    hessian: Array
    gradient: Array
    misfit: float  # the residuals' sigma, over the range of the light


class TargetFit:
    """The samples beside what a PSF makes of the outline. `weights` are rings x waves."""

    def __init__(self, samples: ColourSamples, outline: Outline, weights: Array, offset: complex | None) -> None:
        """Green has no `offset`, and its outline is unknown instead."""
        quarters, light, self._outline = samples.quarters - (offset or 0), samples.light, outline
        distances, self._normals = outline.locate(quarters)
        self._steps = np.clip(np.rint((distances + FURTHEST) * STEPS).astype(int), 2, 2 * FURTHEST * STEPS - 2)
        self._profiles = ring_profiles(outline)[:, : len(weights)]
        self._waves = waves(self._normals.astype(np.complex64))
        self._blurred = np.einsum("dnk,nk->dk", self._profiles, weights.astype(np.float32))
        self._slope = (self._shown(1) - self._shown(-1)) * (STEPS / 2)
        levels = np.column_stack([np.ones(len(light)), self._shown(0).mean(1)])
        levels_found = np.linalg.lstsq(levels, light, rcond=None)[0]
        expected, self._contrast = levels @ levels_found, levels_found[1]
        own = [levels, expected[:, None] * outline.tilts(quarters.mean(1))]
        if offset is None:
            freedoms = outline.freedoms(quarters.ravel()).reshape(*quarters.shape, -1)
            own.append(-self._contrast * np.einsum("pq,pqt->pt", self._slope, freedoms) / 4)
        self._freedoms, span = own[-1].shape[1], np.ptp(expected) + 1e-9
        roots = (np.maximum(expected, 0) / span + tuning.NOISE_FLOOR) ** -0.5
        self._roots, noise = _root_weights(np.hstack(own), light, roots, span)
        self._basis, self._triangle = np.linalg.qr(np.hstack(own) * self._roots[:, None])
        self._weighted, self._misfit = light * self._roots, noise / span

    def better_outline(self) -> Outline:
        """For green: a step nearer to the samples."""
        terms = np.linalg.lstsq(self._triangle, self._basis.T @ self._weighted, rcond=None)[0][-self._freedoms :]
        return self._outline.moved(terms / max(abs(terms).max() / tuning.LONGEST_MOVE, 1))

    def evidence(self, free: Array) -> Evidence:
        """`free` marks the weights that are unknown."""
        angular = self._waves[..., np.nonzero(free)[1]]
        by_ring = np.einsum("pqc,pqc->pc", self._profiles[:, free][self._steps], angular)
        by_offset = -(self._slope * self._normals).sum(1)[:, None].view(np.float64)
        bend = (self._shown(2) + self._shown(-2) - 2 * self._shown(0)) * (STEPS / 2) ** 2
        by_spread = np.einsum("pq,pqk->pk", bend, self._waves[..., SPREAD_WAVES]) / 2
        design, basis = np.hstack([by_ring, by_offset, by_spread]).astype(np.float32), self._basis.astype(np.float32)
        design *= (self._roots * self._contrast / 4).astype(np.float32)[:, None]
        design -= basis @ (basis.T @ design)
        residuals = self._weighted - self._basis @ (self._basis.T @ self._weighted)
        return Evidence(design.T @ design, design.T @ residuals.astype(np.float32), self._misfit)

    def _shown(self, further: int) -> Array:
        """Pixels x quarters, if they lay so many steps further out."""
        return np.einsum("pqk,pqk->pq", self._blurred[self._steps + further], self._waves)


def _root_weights(own: Array, light: Array, roots: Array, span: float) -> tuple[Array, float]:
    """Under which the residuals have a variance of 1; and their sigma where `roots` is 1."""
    residuals = (light - own @ np.linalg.lstsq(own * roots[:, None], light * roots, rcond=None)[0]) * roots
    noise = max(MAD_TO_SIGMA * float(np.median(abs(residuals))), tuning.LEAST_MISFIT * span)
    # What the PSF still lacks is no outlier.
    tolerance = tuning.OUTLIER * noise + tuning.OUTLIER_SLACK * span * roots
    return roots / (noise * np.sqrt(1 + (residuals / tolerance) ** 2)), noise
