"""H: from a sharp plane to the coefficients of the B-spline that the frames sample.

    luma      H(x) = B encode(h * decode(x))
    colour    H x  = B h * x

h is the PSF on the fine grid, and B undoes the smoothing of the spline. Colour differences are small, so they are
blurred as they are coded. All planes are rows x columns of one tile, with mirrored borders.
"""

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

Taps = tuple[Floats, Floats]  # down and across


def _energy(taps: Taps) -> np.float32:
    return np.float32(math.prod(2 * float(axis @ axis) - float(axis[0]) ** 2 for axis in taps))


@dataclass(frozen=True)
class LightBlur:
    """The Jacobian of the luma's H at one picture: B diag(encode') h diag(decode')."""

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

    def normal_diagonal(self, density: Floats) -> Floats:
        """About the diagonal of Hᵀ diag(density) H."""
        (down, across), weight = self._taps, np.square(self._encoding)
        return separable(
            density, down * _energy(self._taps), across, before=weight, after=np.square(self._decoding), out=weight
        )


@dataclass(frozen=True)
class CodeBlur:
    """H on the codes themselves. It is linear, and its own adjoint."""

    _taps: Taps

    def forward(self, change: Floats, times: Floats | None = None) -> Floats:
        return separable(change, *self._taps, after=times)

    def adjoint(self, change: Floats, onto: Floats | None = None) -> Floats:
        return separable(change, *self._taps, onto=onto, out=onto)

    def normal_diagonal(self, density: Floats) -> Floats:
        return density * _energy(self._taps)


LinearBlur = LightBlur | CodeBlur


class Blur:
    def __init__(self, psf: Psf, scale: float) -> None:
        self._light_taps, self.on_codes = psf.blur_taps(scale, -1), CodeBlur(psf.blur_taps(scale, ORDER))
        sigma = psf.residual_blur * scale
        self._residual_taps = taps_for(partial(gaussian_transfer, sigma), int(3 * sigma) + 2) if sigma else None

    def linearised(self, plane: Floats, number: int = 0) -> tuple[Floats, LinearBlur]:
        """H(x) and its Jacobian there, for the working plane of this number. Luma is 0."""
        if number:
            return self.on_codes.forward(plane), self.on_codes
        decoding, encoding = aligned(*plane.shape), aligned(*plane.shape)
        light = decode(plane, decoding)
        code = encode(separable(light, *self._light_taps, out=light), encoding)
        return separable(code, TO_SPLINE, out=code), LightBlur(self._light_taps, decoding, encoding)

    def with_residual_blur(self, planes: Floats) -> Floats:
        """Gives deconvolved planes, in place, the blur that is to be left in them."""
        if self._residual_taps is not None:
            planes[0] = encode(separable(decode(planes[0]), self._residual_taps))
            for plane in planes[1:]:
                plane[:] = separable(plane, self._residual_taps)
        return planes
