"""The colour of a mosaic. Colour differences are smooth, so they are found on cells of 2x2 nodes.

For each colour c, with its sums b and density d: c - luma = (g * (b - d luma)) / (g * d), for a Gaussian g.

Where a colour ends at an edge, a smooth difference is wrong on both sides, and the luma takes the error as a zipper. So
the difference follows the luma's finer detail by their local slope, as in a guided filter:

    slope = (g * (Δ difference Δ luma)) / (g * (Δ luma)² + ε²)        Δ x = x - g * x
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, Planes, aligned
from srcore.compute.filters import doubled, gaussian_taps, separable
from srcore.compute.jit import leaf
from srcore.compute.lanes import every, load, store
from srcore.model.geometry import Tile, extend
from srcore.model.mosaic import MosaicNormalEquations
from srcore.model.tone import LUMA
from srcore.tuning import fusion as tuning

_CELL_VARIANCE = 1.0  # in nodes squared: what pooling and spreading again add to the smoothing


@leaf
def _pool(data: Floats, density: Floats, plane: Floats, out: Floats) -> None:
    """The sum of `data - density * plane` over each cell, or of the data alone if the plane is empty."""
    height, width = data.shape
    for y in range(len(out)):
        for x in range(0, width, 16):
            upper, lower = 2 * y * width + x, min(2 * y + 1, height - 1) * width + x
            total = load(data, upper, 16) + load(data, lower, 16)
            if plane.size:
                total = total - load(density, upper, 16) * load(plane, upper, 16)
                total = total - load(density, lower, 16) * load(plane, lower, 16)
            store(out, (y * width + x) // 2, every(total, 0, 2) + every(total, 1, 2))


@leaf
def _as_luma(data: Floats, red: Floats, green: Floats, blue: Floats, planes: Floats, out: Floats) -> None:
    for i in range(0, out.size, 16):
        shared = load(green, i, 16)
        warm = (load(red, i, 16) - shared * (LUMA[0] / LUMA[1])) * load(planes, i, 16)
        cool = (load(blue, i, 16) - shared * (LUMA[2] / LUMA[1])) * load(planes, out.size + i, 16)
        store(out, i, load(data, i, 16) - warm - cool)


class MosaicColour:
    def __init__(self, equations: MosaicNormalEquations, tile: Tile, sigma: float) -> None:
        """`sigma` is that of the neighbourhood, in nodes."""
        self._equations, self._tile = equations, tile
        self._taps = gaussian_taps(max(max(sigma**2 - _CELL_VARIANCE, 0) ** 0.5 / 2, tuning.LEAST_COLOUR_SIGMA))
        self._shares = [1 / (self._pooled(colour.density) + np.float32(1e-7)) for colour in equations.colours]

    def differences(self, luma: Floats | None, out: Floats) -> None:
        """Both planes of them. Without the luma, its detail shows in them as false colour."""
        red, green, blue = (
            self._pooled(colour.data[0], colour.density, luma, share)
            for colour, share in zip(self._equations.colours, self._shares, strict=True)
        )
        grey = np.float32(LUMA[0]) * red + np.float32(LUMA[1]) * green + np.float32(LUMA[2]) * blue
        differences = red - grey, blue - grey
        if luma is None:
            for cells, plane in zip(differences, out, strict=True):
                doubled(cells, plane.shape, plane)
        else:
            self._follow(luma, differences, out)
        for plane in out:
            extend(plane, self._tile.picture)

    def _follow(self, luma: Floats, differences: Planes, out: Floats) -> None:
        """Enlarges the cells so that their edges are as sharp as the luma's."""
        taps, guide = gaussian_taps(tuning.GUIDE_SIGMA), self._pooled(luma) * np.float32(0.25)
        detail = guide - separable(guide, taps)
        inverse = 1 / (separable(detail, taps, before=detail) + np.float32(tuning.GUIDE_CONTRAST**2))
        for cells, plane in zip(differences, out, strict=True):
            slope = separable(cells - separable(cells, taps), taps, before=detail, after=inverse)
            doubled(cells - slope * guide, plane.shape, plane)
            fine = doubled(slope, plane.shape)
            fine *= luma
            plane += fine

    def luma_sums(self, differences: Floats) -> Floats:
        """Less its colour's difference, each sample is one of the luma."""
        data, (red, green, blue) = self._equations.whole.data, (colour.density for colour in self._equations.colours)
        _as_luma(data, red, green, blue, differences, out := aligned(*data.shape))
        return out

    def _pooled(
        self, data: Floats, density: Floats | None = None, luma: Floats | None = None, share: Floats | None = None
    ) -> Floats:
        cells, nothing = aligned((len(data) + 1) // 2, data.shape[1] // 2), data[:0]
        _pool(data, nothing if density is None else density, nothing if luma is None else luma, cells)
        return separable(cells, self._taps, after=share, out=cells)
