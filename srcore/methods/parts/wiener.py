"""The Wiener filter: deconvolution in one pass."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Linear
from srcore.compute.separation import round_filter
from srcore.model.psf import Psf, gaussian_transfer
from srcore.tuning import literature as tuning


def wiener(psf: Psf, scale: float, regularisation: float, smoothing: float) -> Linear:
    """For a scene whose power falls with the square of the frequency, on the fine grid.

    With the OTF h, the OTF t of the residual blur, and the power r that a gradient per px passes, the gain is the
    greater of

        t h / (h² + regularisation r)        and        h min(t, h) / (h² + smoothing r)

    So `regularisation` only holds the sharpening back, while `smoothing`, which stands for noise, may also blur.
    """

    def gain(down: Array, across: Array) -> Array:
        otf = psf.transfer(down, across, scale).real
        roughness = 4 * scale**2 * (np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2)
        target = gaussian_transfer(psf.residual_blur * scale, np.hypot(down, across))
        sharpened = target * otf / (otf**2 + regularisation * roughness + 1e-9)
        kept = otf * np.minimum(target, otf) / (otf**2 + smoothing * roughness + 1e-9)
        return np.where(otf > 0, np.maximum(sharpened, kept), sharpened)

    least, growth = tuning.WIENER_REACH
    return round_filter(gain, reach=round(scale * (least + growth * psf.equivalent_blur)))
