"""Estimates the lens's blur and the camera's sharpening.

Comparing frames cannot reveal a blur that they all share, but the sharpest steps in the scene can. Sharpening shows in
the noise or, if the camera smoothed the noise too, as overshoot at the steps. With few clean steps, the estimates
stay near those of a usual camera. Blurs and widths are Gaussian sigmas in px; a width includes the pixel's aperture.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.estimate.edges import Edges, StepEdges, measure_edges
from srcore.estimate.noise_spectrum import NoiseSpectrum, tilt_of_sharpening
from srcore.model.lens import LensModel
from srcore.model.psf import APERTURE_SIGMA, Psf
from srcore.tuning import estimate as tuning
from srcore.tuning import lens as lens_tuning


def estimate_psf(steps: StepEdges, spectrum: NoiseSpectrum, blur: float | None) -> Psf:
    """A Gaussian lens, blur^2 = width^2 - APERTURE_SIGMA^2, and an unsharp mask. A `blur` that is given stands."""
    tilt, (smoothed, sharpened) = spectrum.tilt, tuning.WHITE_TILTS
    # With no second frame to show the noise, nothing tells that the frame is unprocessed.
    isp_processed = spectrum.level is None if tilt is None else tilt < smoothed
    if tilt is None or isp_processed:
        sharpening = _sharpening_from_overshoot(steps.plain)
    else:
        sharpening = _sharpening_from_tilt(tilt) if tilt > sharpened else 0.0
    if blur is not None:
        return Psf(blur, sharpening)
    variance = _posterior_width(steps.unsharpened(sharpening), isp_processed) ** 2 - APERTURE_SIGMA**2
    residual = max(tuning.MIN_BLUR**2 - variance, 0) + isp_processed * tuning.ISP_RESIDUAL_BLUR**2
    if spectrum == NoiseSpectrum():  # it may have been sharpened, which one frame does not show
        residual = max(residual, variance + tuning.LONE_RESIDUAL_BLUR**2)
    return Psf(math.sqrt(max(variance, tuning.MIN_BLUR**2)), sharpening, residual_blur=math.sqrt(residual))


def with_usual_lens(psf: Psf, edges: Edges, *, is_wanted: bool) -> Psf:
    """Gives unprocessed frames a lens, for `estimate.lens` to measure, if that is wanted or no edge is sharp.

    Behind other frames a Gaussian serves as well, and is faster.
    """
    if psf.sharpening or psf.residual_blur >= tuning.ISP_RESIDUAL_BLUR:
        return psf
    lens, weight = LensModel(*lens_tuning.USUAL_LENS), _edge_weights(edges, any_width=True)
    if is_wanted or (
        weight.any() and _quantile(edges.width, weight, tuning.SHARPEST_QUANTILE) > lens_tuning.SOFT_EDGE_WIDTH
    ):
        return Psf(math.sqrt(max(psf.blur**2 - lens.equivalent_blur(0, 0) ** 2, 0)), lens=lens)
    return psf


def sharpest_edge(steps: StepEdges, sharpening: float) -> float | None:
    """The blur of the sharpest steps as they are, with no prior. The lens has no more."""
    edges = steps.unsharpened(sharpening)
    if not (weight := _edge_weights(edges, any_width=True)).any():
        return None
    return math.sqrt(max(_quantile(edges.width, weight, tuning.SHARPEST_QUANTILE) ** 2 - APERTURE_SIGMA**2, 0))


def with_seeing(psf: Psf, half_size_patches: Floats) -> Psf:
    """Air blurs every frame, and often more widely than full-size edges can show."""
    edges = measure_edges(half_size_patches, 0.0)
    if (weight := _edge_weights(edges)).sum() < tuning.SEEING_MIN_EDGES:
        return psf
    variance = (2 * _quantile(edges.width, weight, tuning.SHARPEST_QUANTILE)) ** 2 - tuning.HALVING_VARIANCE
    return replace(psf, blur=max(psf.blur, tuning.SEEING_SHARE * math.sqrt(max(variance, 0))))


def with_model_error(psf: Psf, model_error: float) -> Psf:
    """Less deconvolution, for frames that the imaging model predicts only this well; see `Alternation.model_error`."""
    holds, fails = tuning.MODEL_ERROR_RAMP
    failure = min(max((model_error - holds) / (fails - holds), 0), 1)
    if psf.residual_blur >= tuning.ISP_RESIDUAL_BLUR or not failure:
        return psf
    # Sharpening that went unnoticed is the usual cause: no scene can give such frames through the blur assumed.
    blur = max(psf.blur * (1 - tuning.FAILED_BLUR_CUT * failure), min(psf.blur, tuning.MIN_BLUR))
    residual = tuning.FAILED_RESIDUAL_SHARE * tuning.ISP_RESIDUAL_BLUR * failure**0.5
    return replace(psf, blur=blur, residual_blur=max(psf.residual_blur, residual))


def _roll_off(values: Array, half: float) -> Array:
    """A soft threshold: a weight that falls from 1 to 0, and is a half at `half`."""
    return 1 / (1 + (values / half) ** tuning.ROLL_OFF_ORDER)


def _edge_weights(edges: Edges, *, any_width: bool = False) -> Array:
    """1 for a clean step from black to white."""
    precise = _roll_off(edges.standard_error / edges.width, tuning.EDGE_WIDTH_ERROR)
    return edges.contrast * ((edges.width < tuning.MAX_EDGE_WIDTH) | any_width) * precise


def _quantile(values: Array, weight: Array, share: float) -> float:
    order = np.argsort(values)
    total = np.cumsum(weight[order])
    return float(values[order][np.searchsorted(total, share * total[-1])])


def _sharpening_from_tilt(tilt: float) -> float:
    amounts = np.linspace(*tuning.SHARPENING_GRID)
    return float(np.interp(tilt, tilt_of_sharpening(amounts), amounts))


def _sharpening_from_overshoot(edges: Edges) -> float:
    """The amount, up to 1, that explains the median overshoot beyond what an unsharpened scene may show."""
    weight = _edge_weights(edges) * _roll_off(edges.drift, tuning.EDGE_DRIFT)
    if not weight.any():
        return 0.0
    excess = _quantile(edges.overshoot, weight, 0.5) - tuning.HARMLESS_OVERSHOOT
    amount = np.clip(excess / tuning.OVERSHOOT_PER_AMOUNT, 0, 1)
    return float(amount * weight.sum() / (weight.sum() + tuning.UNSHARPENED_PRIOR_WEIGHT))


def _posterior_width(edges: Edges, isp_processed: bool) -> float:
    """The median of p(w | e), which is proportional to p(e | w) p(w), where e is the width of the sharpest edges.

    The prior is a Gaussian about the width of a lens that suits its sensor, plus an exponential tail. The likelihood
    is a Gaussian in e - w, plus an exponential tail for e > w, since even those edges may be soft in the scene itself.
    """
    widths, (usual, spread) = np.linspace(*tuning.WIDTH_GRID), tuning.USUAL_WIDTH
    posterior = np.exp(-0.5 * ((widths - usual) / spread) ** 2) * (tuning.ISP_USUAL_WEIGHT if isp_processed else 1)
    height, length = tuning.WIDTH_PRIOR_TAIL
    posterior += height * np.exp(-widths / length)
    if (weight := _edge_weights(edges)).any():
        error = tuning.SCENE_WIDTH_SPREAD * math.sqrt(1 + 1 / weight.sum())
        excess = _quantile(edges.width, weight, tuning.SHARPEST_QUANTILE) - widths
        height, length = tuning.SOFT_SCENE_TAIL
        posterior *= np.exp(-0.5 * (excess / error) ** 2) + height * (excess > 0) * np.exp(-excess / length) + 1e-9
    width = _quantile(widths, posterior, 0.5)
    return min(width, tuning.SOFT_LENS_WIDTH + tuning.SOFT_LENS_SHARE * (width - tuning.SOFT_LENS_WIDTH))
