"""A simulated lens, from the wavefront in its pupil.

At the point (u, v) of the unit pupil, with u along the field's radius, r² = u² + v², and at the field height h, the
wavefront errs by Seidel's terms:

    W = (defocus + field_curvature h²) r² + spherical (r⁴ - r²) + astigmatism h² (u² - v²) / 2 + coma h (r² - 1) u

Each is balanced, so that defocus counts from the best focus and the PSF's centroid stays in place. The OTF is the
autocorrelation of the pupil function exp(2 π i W / wavelength), and ends at 1 / (wavelength * f-number).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy  # its parts load at their first use, so checking a camera's settings does without them

from srcore.compute.arrays import Array

_WAVELENGTHS = (0.61, 0.54, 0.465)  # micrometres: red, green and blue
_PUPIL = 96  # points across it
_REACH = 12  # pixels from a PSF's middle to its rim
_FIELD_POINTS = 5  # along each side of the frame; between them, the PSF is blended


@dataclass(frozen=True)
class Optics:
    """Aberrations are in micrometres at the pupil's rim. Those that grow over the field are given at a corner."""

    pitch: float  # of the frame's pixels, in micrometres
    f_number: float
    defocus: float = 0.0
    spherical: float = 0.0
    field_curvature: float = 0.0
    astigmatism: float = 0.0
    coma: float = 0.0
    axial_colour: float = 0.0  # the defocus that red has more than green, and blue less
    lateral_colour: tuple[float, float] = (0.0, 0.0)  # in pixels: how much further out red and blue lie than green

    def otf(self, down: Array, across: Array, x: float = 0, y: float = 0, colour: int = 1) -> Array:
        """Complex, at these cycles per pixel. The place (x, y) counts from the frame's middle, in half diagonals."""
        rows, columns = np.ogrid[-1 : 1 : (_PUPIL + 1) * 1j, -1 : 1 : (_PUPIL + 1) * 1j]
        r2, h2, hu = rows**2 + columns**2, x * x + y * y, x * columns + y * rows
        focus = self.defocus + self.field_curvature * h2 + self.axial_colour * (1 - colour)
        error = focus * r2 + (self.spherical * r2 + self.coma * hu) * (r2 - 1)
        error += self.astigmatism * (hu**2 - h2 * r2 / 2)
        opening = np.clip(0.5 + (1 - np.sqrt(r2)) * _PUPIL / 2, 0, 1)  # the share of each point inside the rim
        pupil = opening * np.exp(2j * np.pi * error / _WAVELENGTHS[colour])
        overlap = scipy.fft.fftshift(scipy.fft.ifft2(np.abs(scipy.fft.fft2(pupil, (2 * _PUPIL + 4,) * 2)) ** 2))
        shear = np.array(np.broadcast_arrays(down, across)) * _PUPIL * _WAVELENGTHS[colour] * self.f_number / self.pitch
        return scipy.ndimage.map_coordinates(overlap, shear + _PUPIL + 2, order=1) / overlap[_PUPIL + 2, _PUPIL + 2]

    def psf(self, fineness: int, x: float = 0, y: float = 0, colour: int = 1) -> Array:
        """With `fineness` points on a pixel's side. It sums to 1."""
        frequency = scipy.fft.fftfreq(2 * _REACH * fineness + 1, 1 / fineness)
        return scipy.fft.fftshift(scipy.fft.ifft2(self.otf(frequency[:, None], frequency, x, y, colour)).real)

    def blurred(self, plane: Array, fineness: int, colour: int) -> Array:
        """One colour of the light that fills the frame. Beyond its edges, the scene is mirrored."""
        count = _FIELD_POINTS if self.field_curvature or self.astigmatism or self.coma else 1
        reach, half_diagonal = _REACH * fineness, math.hypot(*plane.shape) / 2
        padded, image = np.pad(plane, reach, "symmetric"), np.zeros_like(plane)
        for y, rows, down in _zones(len(plane), count):
            for x, columns, across in _zones(plane.shape[1], count):
                part = padded[rows.start : rows.stop + 2 * reach, columns.start : columns.stop + 2 * reach]
                psf = self.psf(fineness, x / half_diagonal, y / half_diagonal, colour).astype(plane.dtype)
                image[rows, columns] += down[:, None] * across * _convolved(part, psf)
        return image

    def as_green(self, points: Array, shape: Sequence[int], colour: int) -> Array:
        """Where green shows what this colour shows at the `points`: 2 x N, the y and x of a frame of this shape."""
        outwards = (self.lateral_colour[0], 0, self.lateral_colour[1])[colour] / (math.hypot(*shape) / 2)
        return points - (points - (np.array(shape)[:, None] - 1) / 2) * outwards / (1 + outwards)


def _zones(length: int, count: int) -> list[tuple[float, slice, Array]]:
    """Along one side, for each field point: its distance from the middle, where its PSF counts, and how much."""
    knots, zones = np.linspace(0, length - 1, count) if count > 1 else np.array([(length - 1) / 2]), []
    for knot, peak in zip(knots, np.eye(count), strict=True):
        counted = np.flatnonzero(share := np.interp(np.arange(length), knots, peak))
        zones.append((knot - (length - 1) / 2, slice(counted[0], counted[-1] + 1), share[counted]))
    return zones


def _convolved(part: Array, psf: Array) -> Array:
    """Only where all of the PSF lies on it."""
    size = [scipy.fft.next_fast_len(n, real=True) for n in part.shape]
    whole = scipy.fft.irfft2(scipy.fft.rfft2(part, size) * scipy.fft.rfft2(psf, size), size)
    return whole[len(psf) - 1 : len(part), len(psf) - 1 : part.shape[1]]


_PLAIN = Optics(3.45, 2.4, defocus=0.15, spherical=0.3)
_FIELD = replace(_PLAIN, field_curvature=0.35, astigmatism=0.6, coma=0.45)
# They are plausible for such cameras, and not measured from any.
LENSES = {
    "plain": _PLAIN,
    "soft": Optics(1.4, 2.6, defocus=0.15, spherical=0.4),
    "defocused": replace(_PLAIN, defocus=0.65),
    "corners": _FIELD,
    "fringes": replace(_PLAIN, axial_colour=0.15, lateral_colour=(0.9, -0.6)),
    "hq": replace(_FIELD, pitch=3.1, f_number=2.8, defocus=0.2, axial_colour=0.12, lateral_colour=(0.7, -0.6)),
}
