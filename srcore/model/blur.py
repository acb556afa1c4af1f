"""H: from a sharp plane to the coefficients of the B-spline that the frames sample.

    light     H(x) = B h * decode(x)
    codes     H(x) = B encode(h * decode(x))
    colour    H x  = B h * x

h is the PSF on the fine grid, and B undoes the smoothing of the spline. Colour differences are small, so they are
blurred as they are coded. All planes are rows x columns of one tile.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from srcore.compute.arrays import Floats, Linear
from srcore.compute.caching import cached
from srcore.compute.convolution import Convolution
from srcore.compute.filters import separable, taps_for
from srcore.model.psf import Psf, gaussian_transfer
from srcore.model.sampling import ORDER, TO_SPLINE
from srcore.model.tone import decode, encode


class ChannelBlur:
    """B h for some channels. Its Jacobian only steers the solver, so that can do with `short` filters."""

    def __init__(self, exact: Sequence[Convolution], short: Sequence[Convolution]) -> None:
        self.exact, self.short = exact, short
        self.energies = np.array([blur.energy for blur in short], np.float32)
        terms = max(len(blur.taps) for blur in short)
        self.taps = np.zeros((2 * len(short), terms, *short[0].taps.shape[1:]), np.float32)  # as for `normal_product`
        for blur, out in zip([*short, *(blur.flipped for blur in short)], self.taps, strict=True):
            out[: len(blur.taps)] = blur.taps


class Blur:
    def __init__(self, psf: Psf, scale: float) -> None:
        self._psf, self._scale, sigma = psf, scale, psf.residual_blur * scale
        self._residual_taps = taps_for(partial(gaussian_transfer, sigma), int(3 * sigma) + 2) if sigma else None
        self._of_colours: dict[tuple[object, ...], ChannelBlur] = {}

    def of_colours(self, colours: tuple[int, ...], order: int, *, in_codes: bool, wings: bool) -> ChannelBlur:
        """For a B-spline of this order. If that is one of codes, the exact filters leave B to follow them."""
        if (key := (colours, order, in_codes, wings)) not in self._of_colours:
            exact = partial(self._psf.filter, self._scale, -1 if in_codes else order, wings=wings)
            short = partial(self._psf.filter, self._scale, order)
            self._of_colours[key] = ChannelBlur([exact(c) for c in colours], [short(c) for c in colours])
        return self._of_colours[key]

    @cached
    def on_codes(self) -> Linear:
        """For a quadratic B-spline. It is its own adjoint."""
        return self._psf.symmetric_filter(self._scale, ORDER)

    @cached
    def _on_light(self) -> Convolution:
        return self._psf.filter(self._scale, -1)

    def of_luma(self, luma: Floats) -> Floats:
        """The quadratic B-spline of its codes."""
        code = encode(self._on_light(light := decode(luma), light))
        return separable(code, TO_SPLINE, out=code)

    def with_residual_blur(self, planes: Floats) -> Floats:
        """Gives deconvolved planes, in place, the blur that is to be left in them."""
        if self._residual_taps is not None:
            planes[0] = encode(separable(decode(planes[0]), self._residual_taps))
            for plane in planes[1:]:
                plane[:] = separable(plane, self._residual_taps)
        return planes


blur_of = lru_cache(64)(Blur)
