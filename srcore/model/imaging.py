"""From a sharp picture to the spline that the frames sample: blur in linear light, between two tone curves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.filters import separable, taps_for
from srcore.model.optics import Response, gaussian_response
from srcore.model.sampling import ORDER, TO_SPLINE
from srcore.model.tone import decode, encode

Taps = tuple[Floats, Floats]


def _energy(taps: Taps) -> np.float32:
    return np.float32(np.prod([2 * (axis**2).sum() - axis[0] ** 2 for axis in taps]))


@dataclass(frozen=True)
class LumaTangent:
    """The imaging of luma near one picture, where it is linear."""

    spline: Floats  # that picture's own image
    _taps: Taps
    _decoding: Floats
    _encoding: Floats

    def forward(self, change: Floats) -> Floats:
        blurred = separable(change * self._decoding, *self._taps)
        blurred *= self._encoding
        return separable(blurred, TO_SPLINE)

    def adjoint(self, change: Floats) -> Floats:
        coded = separable(change, TO_SPLINE)
        coded *= self._encoding
        spread = separable(coded, *self._taps)
        spread *= self._decoding
        return spread

    def stiffness(self, density: Floats) -> Floats:
        """About the diagonal of the normal equations, for this many samples per pixel."""
        return separable(density * self._encoding**2, *self._taps) * self._decoding**2 * _energy(self._taps)


@dataclass(frozen=True)
class ColourTangent:
    """Colour differences are small, so they are blurred as they are coded."""

    spline: Floats
    _taps: Taps

    def forward(self, change: Floats) -> Floats:
        return separable(change, *self._taps)

    adjoint = forward

    def stiffness(self, density: Floats) -> Floats:
        return density * _energy(self._taps)


@dataclass(frozen=True)
class StackedTangent:
    """The tangents of several planes, side by side."""

    parts: tuple[LumaTangent | ColourTangent, ...]

    def __len__(self) -> int:
        return len(self.parts)

    @property
    def spline(self) -> Floats:
        return _stacked([part.spline for part in self.parts])

    def forward(self, changes: Floats) -> Floats:
        return _stacked([part.forward(change) for part, change in zip(self.parts, changes, strict=True)])

    def adjoint(self, changes: Floats) -> Floats:
        return _stacked([part.adjoint(change) for part, change in zip(self.parts, changes, strict=True)])

    def stiffness(self, densities: Floats) -> Floats:
        return _stacked([part.stiffness(density) for part, density in zip(self.parts, densities, strict=True)])


def _stacked(planes: list[Floats]) -> Floats:
    return planes[0][None] if len(planes) == 1 else np.stack(planes)


class Imaging:
    def __init__(self, response: Response, scale: float) -> None:
        self._light_taps, self._colour_taps = response.blur_taps(scale, -1), response.blur_taps(scale, ORDER)
        sigma = response.softness * scale
        self._softening = taps_for(partial(gaussian_response, sigma), int(3 * sigma) + 2) if sigma else None

    def softened(self, planes: Floats) -> Floats:
        """The planes, changed in place, with the blur that is to be left in them."""
        if self._softening is not None:
            planes[0] = encode(separable(decode(planes[0])[0], self._softening))[0]
            for plane in planes[1:]:
                plane[:] = separable(plane, self._softening)
        return planes

    def luma(self, picture: Floats) -> LumaTangent:
        light, decoding = decode(picture)
        code, encoding = encode(separable(light, *self._light_taps))
        return LumaTangent(separable(code, TO_SPLINE), self._light_taps, decoding, encoding)

    def colour(self, plane: Floats) -> ColourTangent:
        return ColourTangent(separable(plane, *self._colour_taps), self._colour_taps)

    def tangent(self, planes: Floats, group: slice) -> StackedTangent:
        """Of some of the working planes, of which the first is the luma."""
        numbers = range(len(planes))[group]
        return StackedTangent(tuple(self.colour(planes[n]) if n else self.luma(planes[n]) for n in numbers))
