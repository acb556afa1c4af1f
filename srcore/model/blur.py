"""H: from a sharp plane to the coefficients of the B-spline that the frames sample.

    luma      H(x) = B encode(h * decode(x))
    colour    H x  = B h * x
    channel   H(x) = B h * decode(x)

h is the PSF on the fine grid, and B undoes the smoothing of the spline. Colour differences are small, so they are
blurred as they are coded. A channel stays in linear light. All planes are rows x columns of one tile.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.caching import cached
from srcore.compute.convolution import Filter
from srcore.compute.filters import separable, taps_for
from srcore.model.psf import Psf, gaussian_transfer
from srcore.model.sampling import ORDER, TO_SPLINE
from srcore.model.tone import decode, encode


@dataclass(frozen=True)
class LightBlur:
    """The Jacobian of the luma's H at one picture: B diag(encode') h diag(decode')."""

    _filter: Filter
    _decoding: Floats
    _encoding: Floats

    def forward(self, change: Floats, times: Floats | None = None) -> Floats:
        blurred = self._filter(change, before=self._decoding, after=self._encoding)
        return separable(blurred, TO_SPLINE, after=times, out=blurred)

    def adjoint(self, change: Floats, onto: Floats | None = None) -> Floats:
        """If it is added `onto` a plane, the change is used up."""
        coded = separable(change, TO_SPLINE, after=self._encoding, out=None if onto is None else change)
        return self._filter.adjoint(coded, after=self._decoding, onto=onto, out=onto)

    def normal_diagonal(self, density: Floats) -> Floats:
        """About the diagonal of Hᵀ diag(density) H."""
        weight, gain = np.square(self._encoding), np.square(self._decoding)
        gain *= self._filter.energy
        return self._filter.adjoint(density, before=weight, after=gain, out=weight)


@dataclass(frozen=True)
class CodeBlur:
    """H on the codes themselves, where it is linear."""

    _filter: Filter

    def forward(self, change: Floats, times: Floats | None = None) -> Floats:
        return self._filter(change, after=times)

    def adjoint(self, change: Floats, onto: Floats | None = None) -> Floats:
        return self._filter.adjoint(change, onto=onto, out=onto)

    def normal_diagonal(self, density: Floats) -> Floats:
        return density * self._filter.energy


LinearBlur = LightBlur | CodeBlur


class Blur:
    def __init__(self, psf: Psf, scale: float) -> None:
        self._psf, self._scale, sigma = psf, scale, psf.residual_blur * scale
        self._residual_taps = taps_for(partial(gaussian_transfer, sigma), int(3 * sigma) + 2) if sigma else None

    @cached
    def on_codes(self) -> CodeBlur:
        return CodeBlur(self._psf.filter(self._scale, ORDER))

    @cached
    def on_channels(self) -> list[Filter]:
        """B h for the light of red, green and blue."""
        return [self._psf.filter(self._scale, ORDER, colour) for colour in range(3)]

    @cached
    def with_wings(self) -> list[Filter]:
        """The same for H(x) itself. Its Jacobian only steers the solver, so that can do without them."""
        return [self._psf.filter(self._scale, ORDER, colour, wings=True) for colour in range(3)]

    @cached
    def _on_light(self) -> Filter:
        return self._psf.filter(self._scale, -1)

    def linearised(self, plane: Floats, number: int = 0) -> tuple[Floats, LinearBlur]:
        """H(x) and its Jacobian there, for the working plane of this number. Luma is 0."""
        if number:
            return self.on_codes.forward(plane), self.on_codes
        decoding, encoding = aligned(*plane.shape), aligned(*plane.shape)
        light = decode(plane, decoding)
        code = encode(self._on_light(light, out=light), encoding)
        return separable(code, TO_SPLINE, out=code), LightBlur(self._on_light, decoding, encoding)

    def with_residual_blur(self, planes: Floats) -> Floats:
        """Gives deconvolved planes, in place, the blur that is to be left in them."""
        if self._residual_taps is not None:
            planes[0] = encode(separable(decode(planes[0]), self._residual_taps))
            for plane in planes[1:]:
                plane[:] = separable(plane, self._residual_taps)
        return planes


blur_of = lru_cache(64)(Blur)
