"""Estimates the lens's blur as a Gaussian.

Comparing frames cannot reveal a blur that they all share, but the sharpest steps in the scene can. With few clean
steps, the estimate stays near that of a usual camera. With none, as among stars, it is that of a sharp one, since too
wide a PSF costs more. Blurs and widths are Gaussian sigmas in px; a width includes the pixel's aperture.
"""

from __future__ import annotations

import math
from dataclasses import replace

from srcore.estimate.edges import EdgeWidth
from srcore.estimate.noise import NoiseEstimate
from srcore.model.lens import LensModel
from srcore.model.psf import APERTURE_SIGMA, Psf
from srcore.tuning import estimate as tuning
from srcore.tuning import lens as lens_tuning

_HALVING_VARIANCE = 1.25  # exact: px², of the filter that halves a frame


def estimate_psf(edges: EdgeWidth | None, noise: NoiseEstimate, smear_variance: float = 0.0) -> Psf:
    """Return a Gaussian lens with blur² = width² - APERTURE_SIGMA², and the blur to leave in processed frames.

    The width is drawn from the usual one towards that of the edges, the more the more of them there are. The smear of
    the frame that they came from is taken off, since it would else be undone twice.
    """
    width = sharpest = math.hypot(tuning.MIN_BLUR, APERTURE_SIGMA)
    if edges:
        excess = min(tuning.EDGE_BIAS * edges.width, tuning.MAX_EDGE_WIDTH) - tuning.USUAL_WIDTH
        of_scene = min(max(excess, 0), tuning.SOFT_SCENE) * tuning.SOFT_SCENE_SHARE
        width = tuning.USUAL_WIDTH + tuning.EDGE_SHARE * _trust(edges) * (excess - of_scene)
        width += (1 - _trust(edges)) ** 4 * (sharpest - width)
        if noise.is_processed:  # they were sharpened by an unknown amount, so a usual width says nothing
            width = min(width, edges.width)
    variance, least = width**2 - APERTURE_SIGMA**2, tuning.MIN_BLUR**2
    residual = max(least - variance, noise.is_processed * tuning.ISP_RESIDUAL_BLUR**2)
    if noise.is_lone:  # it may have been sharpened, so it keeps all of the lens's blur
        residual = max(residual, variance + least)
    return Psf(math.sqrt(max(variance - smear_variance, least)), noise.sharpening, residual_blur=math.sqrt(residual))


def with_usual_lens(psf: Psf, edges: EdgeWidth | None, *, is_wanted: bool) -> Psf:
    """Give unprocessed frames a lens, for `estimate.lens` to measure, if that is wanted or no edge is sharp.

    Behind other frames a Gaussian serves as well, and is faster.
    """
    is_processed = psf.sharpening or psf.residual_blur >= tuning.ISP_RESIDUAL_BLUR
    if is_processed or not (is_wanted or (edges and edges.width > lens_tuning.SOFT_EDGE_WIDTH)):
        return psf
    lens = LensModel(*lens_tuning.USUAL_LENS)
    return Psf(math.sqrt(max(psf.blur**2 - lens.equivalent_blur(0, 0) ** 2, 0)), lens=lens)


def with_seeing(psf: Psf, half_size_edges: EdgeWidth | None) -> Psf:
    """Allow for air, which blurs every frame, and often more widely than full-size edges can show."""
    if not half_size_edges:
        return psf
    variance = max((2 * half_size_edges.width) ** 2 - _HALVING_VARIANCE - APERTURE_SIGMA**2, 0)
    return replace(psf, blur=max(psf.blur, tuning.SEEING_SHARE * _trust(half_size_edges) * math.sqrt(variance)))


def _trust(edges: EdgeWidth) -> float:
    return edges.count / (edges.count + tuning.USUAL_WIDTH_EDGES)
