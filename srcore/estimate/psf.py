"""Estimates the lens's blur and the camera's sharpening.

Comparing frames cannot reveal a blur that they all share, but the sharpest steps in the scene can. Sharpening shows in
the noise or, if the camera smoothed the noise too, as overshoot at the steps. With few clean steps, the estimates
stay near those of a usual camera.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.estimate.edges import Edges, StepEdges, measure_edges
from srcore.estimate.noise_spectrum import NoiseSpectrum, tilt_of_sharpening
from srcore.model.psf import APERTURE_SIGMA, Psf

_WIDTHS = np.linspace(0.2, 1.3, 221)
_AMOUNTS = np.linspace(0, 2, 41)
_WHITE = (0.85, 1.1)  # the tilts that count as untouched noise
_HARMLESS_OVERSHOOT = 0.04
_USUAL_WIDTH, _USUAL_SPREAD = 0.45, 0.055  # lens and aperture together, where the lens suits the sensor
_SOFT = 0.55
_SCENE_SPREAD = 0.07  # how much the measured width varies from scene to scene behind one lens
_LEAST_BLUR = 0.22  # less would let errors in as a pattern on the frames' grid, so the result gets the excess back
_LOST_DETAIL = 0.3  # demosaicing, denoising and coding leave artefacts where this much sharpness was
_HALVING = 1.55  # the variance that halving adds, with what a sharp frame has
_SURE_SHARE = 0.9
_MODEL_HOLDS, _MODEL_FAILS = 0.06, 0.13


def estimate_psf(steps: StepEdges, noise_spectrum: NoiseSpectrum, blur: float | None) -> Psf:
    """From the steps in `edge_patches` and the burst's grain. A `blur` that is given stands."""
    tilt = noise_spectrum.tilt
    # With no second frame to show the noise, nothing tells that the frame is untouched.
    isp_processed = noise_spectrum.level is None if tilt is None else tilt < _WHITE[0]
    if tilt is None or isp_processed:
        sharpening = _from_overshoot(steps.plain)
    else:
        sharpening = float(np.interp(tilt, tilt_of_sharpening(_AMOUNTS), _AMOUNTS)) if tilt > _WHITE[1] else 0.0
    if blur is not None:
        return Psf(blur, sharpening)
    lens = _likely_width(steps.unsharpened(sharpening), isp_processed) ** 2 - APERTURE_SIGMA**2
    blur = math.sqrt(max(lens, _LEAST_BLUR**2))
    return Psf(
        blur, sharpening, residual_blur=math.sqrt(max(_LEAST_BLUR**2 - lens, 0) + isp_processed * _LOST_DETAIL**2)
    )


def with_seeing(psf: Psf, half_size_patches: Floats) -> Psf:
    """Air blurs every frame, and often more widely than full-size edges can show."""
    edges = measure_edges(half_size_patches, 0.0)
    if (weight := _reliability(edges)).sum() < 2:
        return psf
    variance = (2 * _quantile(edges.width, weight, 0.1)) ** 2 - _HALVING
    return replace(psf, blur=max(psf.blur, _SURE_SHARE * math.sqrt(max(variance, 0))))


def with_model_error(psf: Psf, model_error: float) -> Psf:
    """The response for frames that the imaging model predicts only this well; see `Alternation.model_error`."""
    doubt = min(max((model_error - _MODEL_HOLDS) / (_MODEL_FAILS - _MODEL_HOLDS), 0), 1)
    if psf.residual_blur >= _LOST_DETAIL or not doubt:
        return psf
    # Sharpening that went unnoticed is the usual cause: no scene can give such frames through the blur assumed.
    blur = max(psf.blur * (1 - 0.45 * doubt), _LEAST_BLUR)
    return replace(psf, blur=blur, residual_blur=max(psf.residual_blur, 0.7 * _LOST_DETAIL * doubt**0.5))


def _reliability(edges: Edges) -> Array:
    """1 for a clean step from black to white."""
    return edges.contrast * (edges.width < 1.5) / (1 + (edges.doubt / edges.width / 0.12) ** 4)


def _quantile(values: Array, weight: Array, share: float) -> float:
    order = np.argsort(values)
    total = np.cumsum(weight[order])
    return float(values[order][np.searchsorted(total, share * total[-1])])


def _from_overshoot(edges: Edges) -> float:
    """As much as it takes to bring the typical halo down to what an unsharpened scene may show."""
    weight = _reliability(edges) / (1 + (edges.drift / 0.03) ** 4)
    if not weight.any():
        return 0.0
    excess = _quantile(edges.overshoot, weight, 0.5) - _HARMLESS_OVERSHOOT
    # An unsharp mask of amount 1 overshoots by about this share of the step.
    return float(np.clip(excess / 0.1, 0, 1) * weight.sum() / (weight.sum() + 0.5))


def _likely_width(edges: Edges, isp_processed: bool) -> float:
    """The median of the posterior for the sigma of lens and aperture together."""
    # A lens that suits its sensor is the likeliest, unless the camera has reworked the frames.
    usual = np.exp(-0.5 * ((_WIDTHS - _USUAL_WIDTH) / _USUAL_SPREAD) ** 2)
    belief = usual * (0.2 if isp_processed else 1) + 0.15 * np.exp(-_WIDTHS / 0.5)
    weight = _reliability(edges)
    if weight.any():
        error = _SCENE_SPREAD * math.sqrt(1 + 1 / weight.sum())
        excess = _quantile(edges.width, weight, 0.1) - _WIDTHS
        # Even the sharpest steps may be soft in the scene itself.
        belief *= np.exp(-0.5 * (excess / error) ** 2) + 0.1 * (excess > 0) * np.exp(-excess / 0.15) + 1e-9
    width = _quantile(_WIDTHS, belief, 0.5)
    # A soft lens is no Gaussian: its core is narrower than its edges suggest, and undoing all of the width rings.
    return min(width, _SOFT + 0.6 * (width - _SOFT))
