"""A real lens: diffraction, defocus and astigmatism, by colour and by place in the field.

Its optical transfer function (OTF) at the frequency f, in cycles per px, is

    OTF(f) = (2 / π) (arccos s - s √(1 - s²)) * 2 J₁(z) / z        s = |f| / cutoff        z = π |D f| (1 - s)

The first factor is that of a perfect round pupil. The second is that of the geometric blur, an ellipse whose diameters
in px are the eigenvalues of D, narrowed by the share of the pupil that still forms this frequency. Spherical aberration
leaves a sharp core, and spreads a share w of the light around it, which multiplies the OTF by 1 - w f² / (f² + f₀²).
Coma moves the core off the centroid, at the place p by κ p, which adds the phase 2π κ (f · p) f² / (f² + f₁²).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from srcore.compute.arrays import Array, Real
from srcore.tuning import model as tuning

WAVELENGTHS = (0.6, 0.53, 0.46)  # exact: micrometres, where the red, green and blue filters of a Bayer sensor peak
GREEN = 1
WINGS_FREQUENCY = 0.15  # exact: f₀ in cycles per px, which defines the family; such wings fall by 1 / e in about a px
COMA_FREQUENCY = 0.25  # exact: f₁ in cycles per px, likewise

_RADII, _ANGLES = (np.arange(16) + 0.5) / 32, np.arange(4) * np.pi / 4
MIDDLE_FREQUENCIES = np.outer(np.sin(_ANGLES), _RADII), np.outer(np.cos(_ANGLES), _RADII)
_SIGMAS = np.arange(400) / 50
_GAUSSIANS_KEEP = np.exp(-2 * (np.pi * np.outer(_SIGMAS, _RADII)) ** 2).mean(1)


def equivalent_sigma(mtf: Array) -> float:
    """Of the Gaussian with the same mean MTF at MIDDLE_FREQUENCIES: in all directions, up to the Nyquist rate."""
    return float(np.interp(-mtf.mean(), -_GAUSSIANS_KEEP, _SIGMAS))


def pupil_otf(down: Array, across: Array, diffraction: Real, xx: Real, xy: Real, yy: Real) -> Array:
    """`diffraction` is 1 / cutoff: wavelength times f-number, in px. xx, xy and yy are the entries of D."""
    s = np.minimum(np.hypot(down, across) * diffraction, 1)
    z = np.pi * np.hypot(xx * across + xy * down, xy * across + yy * down) * (1 - s) + 1e-9
    return 2 / np.pi * (np.arccos(s) - s * np.sqrt(1 - s * s)) * 2 * special.j1(z) / z


def coma_phase(down: Array, across: Array, x: Real, y: Real) -> Array:
    """In radians, for each px of coma. The PSF's centroid stays where it is, since only fine detail moves."""
    squared = down**2 + across**2
    return 2 * np.pi * (across * x + down * y) * squared / (squared + COMA_FREQUENCY**2)


@dataclass(frozen=True)
class LensModel:
    """Lengths are in px. A place (x, y) in the field is measured from the frame's middle, in half diagonals."""

    diffraction: float = 0.0  # wavelength times f-number, for green
    defocus: float = 0.0  # the blur's diameter in the middle
    radial: float = 0.0  # what that diameter gains along the radius, at a corner; it grows with the radius squared
    tangential: float = 0.0  # likewise across the radius. Their mean is field curvature, their difference astigmatism
    tilt: tuple[float, float] = (0.0, 0.0)  # what it gains for each unit of x and of y
    wings: float = 0.0  # the share w
    coma: float = 0.0  # how far the core lies inside the centroid, at a corner

    def ellipse(self, x: Real, y: Real) -> tuple[Array, Array, Array]:
        """The entries xx, xy and yy of D."""
        shared = self.defocus + self.tilt[0] * x + self.tilt[1] * y
        xx, yy = self.radial * x * x + self.tangential * y * y, self.radial * y * y + self.tangential * x * x
        return shared + xx, (self.radial - self.tangential) * x * y, shared + yy

    def otf(self, down: Array, across: Array, x: Real, y: Real, colour: int = GREEN) -> Array:
        diffraction, squared = self.diffraction * WAVELENGTHS[colour] / WAVELENGTHS[GREEN], down**2 + across**2
        core = 1 - self.wings * squared / (squared + WINGS_FREQUENCY**2)
        even = core * pupil_otf(down, across, diffraction, *self.ellipse(x, y))
        return even * np.exp(1j * self.coma * coma_phase(down, across, x, y)) if self.coma and (x or y) else even

    def in_the_middle(self) -> LensModel:
        """A lens that has this one's middle all over its field."""
        return LensModel(self.diffraction, self.defocus, wings=self.wings)

    def equivalent_blur(self, x: float, y: float) -> float:
        return equivalent_sigma(np.maximum(replace(self, coma=0.0).otf(*MIDDLE_FREQUENCIES, x, y), 0))

    @property
    def variation(self) -> float:
        """The most that a diameter changes over one half diagonal, or what is as visible at a tile's border."""
        diameter = 2 * max(abs(self.radial), abs(self.tangential)) + math.hypot(*self.tilt)
        return max(diameter, tuning.SHIFT_VISIBILITY * abs(self.coma))
