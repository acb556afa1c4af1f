"""The filter that undoes a response in one pass."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array
from srcore.compute.filters import PlaneFilter
from srcore.model.psf import Psf, gaussian_transfer


def wiener(psf: Psf, scale: float, doubt: float, noise: float, lift: float) -> PlaneFilter:
    """For a scene whose power falls with the square of the frequency.

    Both damp it, but `doubt` only holds the sharpening back, while `noise` may also smooth. A gain of `lift` is safe
    under any doubt.
    """

    def gain(down: Array, across: Array) -> Array:
        passed = psf.transfer(down, scale, 0) * psf.transfer(across, scale, 1)
        roughness = 4 * scale**2 * (np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2)
        wanted = gaussian_transfer(psf.residual_blur * scale, np.hypot(down, across))
        sharpened = wanted * passed / (passed**2 + doubt * roughness + 1e-9)
        kept = passed * np.minimum(wanted, lift * passed) / (passed**2 + (noise + 0.01 * doubt) * roughness + 1e-9)
        return np.where(passed > 0, np.maximum(sharpened, kept), sharpened)

    return PlaneFilter(gain, reach=round(scale * (1.5 + 3 * psf.blur)), terms=2)
