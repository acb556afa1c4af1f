"""From a sharp picture to the spline that the frames sample: blur in linear light, between two tone curves."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.filters import separable, taps_for
from srcore.model.psf import Psf, gaussian_transfer
from srcore.model.sampling import ORDER, TO_SPLINE
from srcore.model.tone import decode, encode

Taps = tuple[Floats, Floats]


def _energy(taps: Taps) -> np.float32:
    return np.float32(math.prod(2 * float(axis @ axis) - float(axis[0]) ** 2 for axis in taps))


@dataclass(frozen=True)
class LumaTangent:
    """The imaging of luma near one picture, where it is linear."""

    spline: Floats  # that picture's own image
    _taps: Taps
    _decoding: Floats
    _encoding: Floats

    def forward(self, change: Floats, times: Floats | None = None) -> Floats:
        blurred = separable(change, *self._taps, before=self._decoding, after=self._encoding)
        return separable(blurred, TO_SPLINE, after=times, out=blurred)

    def adjoint(self, change: Floats, onto: Floats | None = None) -> Floats:
        """If it is added `onto` a plane, the change is used up."""
        coded = separable(change, TO_SPLINE, after=self._encoding, out=None if onto is None else change)
        return separable(coded, *self._taps, after=self._decoding, onto=onto, out=onto)

    def stiffness(self, density: Floats) -> Floats:
        """About the diagonal of the normal equations, for this many samples per pixel."""
        (down, across), weight = self._taps, np.square(self._encoding)
        return separable(
            density, down * _energy(self._taps), across, before=weight, after=np.square(self._decoding), out=weight
        )


@dataclass(frozen=True)
class ColourTangent:
    """Colour differences are small, so they are blurred as they are coded."""

    spline: Floats
    _taps: Taps

    def forward(self, change: Floats, times: Floats | None = None) -> Floats:
        return separable(change, *self._taps, after=times)

    def adjoint(self, change: Floats, onto: Floats | None = None) -> Floats:
        return separable(change, *self._taps, onto=onto, out=onto)

    def stiffness(self, density: Floats) -> Floats:
        return density * _energy(self._taps)


Tangent = LumaTangent | ColourTangent


class Blur:
    def __init__(self, psf: Psf, scale: float) -> None:
        self._light_taps, self._colour_taps = psf.blur_taps(scale, -1), psf.blur_taps(scale, ORDER)
        sigma = psf.residual_blur * scale
        self._softening = taps_for(partial(gaussian_transfer, sigma), int(3 * sigma) + 2) if sigma else None

    def softened(self, planes: Floats) -> Floats:
        """The planes, changed in place, with the blur that is to be left in them."""
        if self._softening is not None:
            planes[0] = encode(separable(decode(planes[0]), self._softening))
            for plane in planes[1:]:
                plane[:] = separable(plane, self._softening)
        return planes

    def luma(self, picture: Floats) -> LumaTangent:
        decoding, encoding = aligned(*picture.shape), aligned(*picture.shape)
        light = decode(picture, decoding)
        code = encode(separable(light, *self._light_taps, out=light), encoding)
        return LumaTangent(separable(code, TO_SPLINE, out=code), self._light_taps, decoding, encoding)

    def colour(self, plane: Floats) -> ColourTangent:
        return ColourTangent(separable(plane, *self._colour_taps), self._colour_taps)
