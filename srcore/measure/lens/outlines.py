"""The known shapes, and what each ring of a PSF makes of them.

Places and directions are complex, x + iy. Near its outline every shape is a disc of some radius R: a point is a tiny
one, and an edge a huge one. At the distance d outside it, where the normal has the angle φ, a ring shows

    wave_k(φ) ∫ hat_n(r) sin(m a) / (π m) 2π r dr        cos a = (r² + (R + d)² - R²) / (2 r (R + d))

since ±a is the arc of the circle of radius r that lies on the disc.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Array, Floats
from srcore.model.rings import ORDERS, RADII, quadrature, waves

STEPS = 32  # of a profile, in one px
FURTHEST = int(RADII[-1]) + 1  # px from the outline, on either side
# A pixel is taken as four squares, half as wide. This disc has the area of one, and this Gaussian its variance.
_QUARTER_RADIUS, _QUARTER_SIGMA = (4 * math.pi) ** -0.5, 48**-0.5
_STRAIGHT = 10_000.0  # exact: a radius at which nothing bends
_SIZES_IN_AN_OCTAVE = 8


@dataclass(frozen=True)
class Ellipse:
    kind: ClassVar[str] = "disc"
    centre: complex
    radius: float  # the mean of its semi-axes
    stretch: complex  # half of their difference, at twice the longer one's angle

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Their distances outside it, and the outward normals."""
        on_circle = self._unstretched(points - self.centre + 1e-6)
        slope = self._unstretched(on_circle)
        return (abs(on_circle) - 1) * abs(on_circle) / abs(slope), slope / abs(slope)

    def freedoms(self, points: Array) -> Array:
        """Points x terms of `moved`: how far each pushes the outline out."""
        return waves(self.locate(points)[1])[:, :5]

    def moved(self, terms: Array) -> Ellipse:
        return Ellipse(self.centre + complex(*terms[1:3]), self.radius + terms[0], self.stretch + complex(*terms[3:]))

    def tilts(self, points: Array) -> Array:
        """Points x directions in which uneven light can be told from blur."""
        return (points - self.centre)[:, None].view(np.float64)

    def _unstretched(self, vectors: Array) -> Array:
        return (self.radius * vectors - self.stretch * vectors.conj()) / (self.radius**2 - abs(self.stretch) ** 2)


@dataclass(frozen=True)
class StraightEdge:
    kind: ClassVar[str] = "edge"
    radius: ClassVar[float] = _STRAIGHT
    centre: complex
    normal: complex

    def locate(self, points: Array) -> tuple[Array, Array]:
        return ((points - self.centre) / self.normal).real, np.full_like(points, self.normal)

    def freedoms(self, points: Array) -> Array:
        return np.column_stack([np.ones(len(points)), self.tilts(points)])

    def moved(self, terms: Array) -> StraightEdge:
        return StraightEdge(self.centre + terms[0] * self.normal, self.normal * np.exp(-1j * terms[1]))

    def tilts(self, points: Array) -> Array:
        return ((points - self.centre) / self.normal).imag[:, None]


@dataclass(frozen=True)
class PointOfLight:
    kind: ClassVar[str] = "point"
    radius: ClassVar[float] = _QUARTER_RADIUS
    centre: complex

    def locate(self, points: Array) -> tuple[Array, Array]:
        away = points - self.centre + 1e-6
        return abs(away) - self.radius, away / abs(away)

    def freedoms(self, points: Array) -> Array:
        return waves(self.locate(points)[1])[:, 1:3]

    def moved(self, terms: Array) -> PointOfLight:
        return PointOfLight(self.centre + complex(*terms))

    def tilts(self, points: Array) -> Array:
        return np.empty((len(points), 0))


Outline = Ellipse | StraightEdge | PointOfLight


def ring_profiles(outline: Outline) -> Floats:
    """Distances x rings x waves, in STEPS from -FURTHEST px: the integrals, as a quarter of a pixel sees them."""
    if isinstance(outline, PointOfLight):
        return _profiles(outline.radius, 0.0)
    octaves = round(math.log2(outline.radius) * _SIZES_IN_AN_OCTAVE) / _SIZES_IN_AN_OCTAVE
    return _profiles(2**octaves, _QUARTER_SIGMA)


@lru_cache(32)
def _profiles(radius: float, smoothing: float) -> Floats:
    radii, shares = quadrature(12)
    away = np.maximum(radius + np.arange(-FURTHEST * STEPS, FURTHEST * STEPS + 1)[:, None] / STEPS, 1e-6)
    arcs = np.arccos(np.clip((radii**2 + away**2 - radius**2) / (2 * radii * away), -1, 1))
    by_order = [arcs, *(np.sin(order * arcs) / order for order in range(1, ORDERS.max() + 1))]
    profiles = np.dstack([part @ shares.T / np.pi for part in by_order])[..., ORDERS]
    return np.ascontiguousarray(ndimage.gaussian_filter(profiles, (smoothing * STEPS, 0, 0)), np.float32)
