"""Estimates coma, the odd part of the PSF, which trails every edge to one side along the field's radius.

It is a phase φ(f) and leaves the power spectrum alone, so it cannot be mistaken for a soft scene. But a scene's
gradients are sparse, and a wrong phase spreads them. With g the radial gradient of a patch, in its own rms, once the
coma κ is undone, the estimate is the root of

    score(κ) = d/dκ Σ_patches Σ_nodes (g² + ε²)^(p / 2)

The scatter of the patches' scores gives its standard error, by which it is shrunk towards no coma.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from srcore.compute.arrays import Array, Floats
from srcore.model.lens import coma_phase
from srcore.model.psf import gaussian_transfer
from srcore.tuning import lens as tuning


def estimate_coma(light: Floats, middles: Array, scale: float) -> float:
    """In px at a corner. `light` is square patches as the lens blurs them, and `middles` their x and y in the field."""
    side, codes = light.shape[1], np.sqrt(np.maximum(light, 0))
    down, across = (np.float32(scale) * f.astype(np.float32) for f in (fft.fftfreq(side)[:, None], fft.rfftfreq(side)))
    (x, y), (sigma, boost), margin = middles.T[..., None, None].astype(np.float32), tuning.COMA_BAND, side // 10
    taper = np.sin(np.pi / 2 * np.minimum((side / 2 - abs(np.arange(side) - (side - 1) / 2)) / margin, 1)) ** 2
    radius, phase = np.hypot(down, across), coma_phase(down, across, x, y).astype(np.float32)
    band = gaussian_transfer(sigma, radius) * (1 + boost * radius**2) * (across * x + down * y)
    spectra = fft.rfft2((codes - codes.mean((1, 2), keepdims=True)) * np.outer(taper, taper).astype(np.float32))
    spectra *= 1j * band

    def scores(coma: float) -> Array:
        undone = spectra * (np.cos(coma * phase) - 1j * np.sin(coma * phase))
        gradient, change = fft.irfft2([undone, undone * (-1j * phase)])[:, :, margin:-margin, margin:-margin]
        power = gradient.var((1, 2), keepdims=True) + np.float32(1e-12)
        weight = (gradient**2 / power + np.float32(tuning.COMA_FLAT_GRADIENT**2)) ** (tuning.COMA_SPARSITY / 2 - 1)
        return (weight * gradient * change / power).mean((1, 2))

    here = scores(0.0)
    kept = 1 - tuning.COMA_DOUBT**2 * here.size * here.var() / (here.sum() ** 2 + 1e-30)
    if kept <= 0 or len(here) < tuning.FEWEST_COMA_PATCHES:
        return 0.0
    trial = -float(np.sign(here.sum())) * tuning.MOST_COMA
    fall = 1 - scores(trial).sum() / here.sum()
    return float(kept * trial / max(fall, 1))
