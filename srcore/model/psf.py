"""The point-spread function: what the lens, the pixel's aperture and the camera's sharpening do to detail.

Along each axis its OTF, at f cycles per px, is exp(-2 (π blur f)²) sinc(f fill pitch).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.filters import PlaneFilter, taps_for
from srcore.tuning import model as tuning

APERTURE_SIGMA = 12**-0.5  # of a full square pixel


def gaussian_transfer(sigma: float, frequency: Array) -> Array:
    return np.exp(-2 * (np.pi * sigma * frequency) ** 2)


def sharpening_gain(amount: float | Array, frequency: Array) -> Array:
    """The transfer function of an unsharp mask."""
    return 1 + amount * (1 - gaussian_transfer(tuning.SHARPENING_RADIUS, frequency))


@dataclass(frozen=True)
class Psf:
    """A camera's PSF. Lengths are in its own pixels or, in a rig, in the pixels of the finest camera."""

    blur: float  # the lens's Gaussian sigma, without the pixel's aperture
    sharpening: float = 0.0  # the amount of an unsharp mask, applied to the coded frame
    fill: float = 1.0  # the width of the pixel's aperture, as a share of the pitch
    residual_blur: float = 0.0  # the sigma of the blur to leave in the result, since undoing it would show artefacts
    pitch: tuple[float, float] = (1.0, 1.0)  # down and across

    def variance(self, axis: int) -> float:
        """Of lens and aperture together."""
        return self.blur**2 + (APERTURE_SIGMA * self.fill * self.pitch[axis]) ** 2

    def defocused(self, variance: float) -> Psf:
        return replace(self, blur=math.sqrt(self.blur**2 + variance))

    def magnified(self, pitch: tuple[float, float]) -> Psf:
        """From its own pixels to units in which they have this pitch."""
        return replace(self, blur=self.blur * min(pitch), residual_blur=self.residual_blur * min(pitch), pitch=pitch)

    def transfer(self, frequency: Array, scale: float, axis: int) -> Array:
        """The OTF along one axis, in cycles per node. A node has an aperture of its own."""
        aperture = np.sinc(frequency * max(scale * self.fill * self.pitch[axis], 1)) / np.sinc(frequency)
        return gaussian_transfer(self.blur * scale, frequency) * aperture

    def blur_taps(self, scale: float, order: int) -> tuple[Floats, Floats]:
        """Down and across, the blur that remains to be applied when sampling smooths by a B-spline of this order."""

        lens = tuning.PSF_REACH * math.hypot(self.blur, tuning.LEAST_PSF_SIGMA)

        def along(axis: int) -> Floats:
            reach = math.ceil(scale * (self.pitch[axis] / 2 - 0.25 + lens))
            return taps_for(lambda f: self.transfer(f, scale, axis) / np.sinc(f) ** (order + 1), reach)

        return along(0), along(1)

    def unsharpening(self) -> PlaneFilter | None:
        """The inverse of the camera's sharpening. It also makes the noise white again."""
        if not self.sharpening:
            return None

        def inverse(down: Array, across: Array) -> Array:
            return 1 / sharpening_gain(self.sharpening, np.hypot(down, across))

        return PlaneFilter(inverse, tuning.UNSHARPENING_REACH, tuning.UNSHARPENING_TERMS)

    def halo(self, scale: float) -> int:
        """How far, in nodes, a tile's border disturbs the result. It is even."""
        return 2 * math.ceil(
            scale * (0.5 * max(*self.pitch, 1) + tuning.HALO * max(self.blur, self.residual_blur)) + 0.5
        )


def sharpest(psfs: Sequence[Psf]) -> Psf:
    """The first, with the least blur of any, and with the finest pitch of any along each axis."""
    down, across = (min(psf.pitch[axis] for psf in psfs) for axis in (0, 1))
    return replace(psfs[0], blur=min(psf.blur for psf in psfs), pitch=(down, across))
