"""Shift-and-add, after Elad and Hel-Or (2001): fuse the samples into one blurred picture, then deblur that.

Their samples fall on the fine grid, and their fusion is a mean at each node. Ours fall anywhere, so the mean is taken
over a neighbourhood, which also fills the holes, and is then corrected towards the samples, coarsely and then finely.
"""

from __future__ import annotations

import math

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.filters import PlaneFilter, gaussian_taps, separable
from srcore.compute.stencil import Stencil
from srcore.estimate.coverage import subpixel_spread
from srcore.fuse.blending import blend, by_kind
from srcore.fuse.ringing import limit_ringing
from srcore.model.geometry import Tile
from srcore.model.layers import LayerEquations
from srcore.model.mosaic import MosaicEquations
from srcore.model.optics import Response, gaussian_response
from srcore.model.problem import Problem
from srcore.model.sums import Equations
from srcore.model.tone import LUMA, decode, encode

ORDER = 1  # of the sums that it needs; it also takes those of order 2
_NEIGHBOURHOOD = (0.53, 0.4)  # sigma in input pixels, for sparse samples and for dense ones
_COLOUR_NEIGHBOURHOOD = (1.1, 0.6)
_MOSAIC_ROUNDS = 2
_FINE_STEPS = 2
_COARSE_STEPS_IF_SPARSE = 6
_MODEL_ERROR, _REWORKED_ERROR = 0.005, 0.08  # in codes; they remain however clean the frames are


class TileFusion:
    """Turns the summed samples of a tile into its planes."""

    def __init__(self, problem: Problem) -> None:
        frames = problem.depth
        transforms = [view.to_reference for view in problem.views[: round(frames)]]
        self._layers, self._shares, self._response = problem.layers, *blend(problem)
        self._noise, self._scale = problem.noise.luma, problem.grid.scale
        pitch = max(problem.response.pitch)  # the reference's samples must reach every node
        # Aliasing that the frames' motion does not cancel is noise too.
        aliasing = 1 - sum(subpixel_spread(transforms, problem.grid.frame_shape)) / 2
        self._caution, self._fine_share, doubt = np.float32(1e-6), np.float32(1), 0.0
        if self._noise:
            self._caution = np.float32(0.2 + 0.3 * (self._noise / 0.02) ** 2)
            # Where the samples leave most nodes out, correcting node by node would only draw their grid.
            self._fine_share = np.float32(min(1, 1.5 * frames * (1 - aliasing) / (self._scale * pitch) ** 2))
            reworked = min(self._response.softness / 0.3, 1) ** 2
            self._fine_share *= np.float32(1 - 0.8 * reworked)
            error = math.hypot(self._noise, _MODEL_ERROR + _REWORKED_ERROR * reworked)
            doubt = 3 * error / frames + 0.005 * aliasing**2
        self._smoothing, self._colour_smoothing = (
            gaussian_taps(float(np.interp(self._fine_share, (0, 1), sigmas)) * self._scale * pitch)
            for sigmas in (_NEIGHBOURHOOD, _COLOUR_NEIGHBOURHOOD)
        )
        lift = 1 + 0.13 * aliasing  # what interpolating one grid of samples loses
        self._deblur = _wiener(self._response, self._scale, doubt, 8 * self._noise**2 / frames, lift)

    def __call__(self, equations: LayerEquations, tile: Tile) -> Floats:
        planes = self.blurred(equations, tile)
        luma = encode(self._deblur(decode(planes[0])[0]))[0]
        limit_ringing(luma, planes[0], self._response, self._scale, self._noise)
        planes[0] = luma
        return planes

    def blurred(self, equations: LayerEquations, tile: Tile) -> Floats:
        """The planes as the lens and the pixels blurred them."""
        kinds = list(by_kind(equations, self._layers, self._shares).values())
        count = max(layer.planes for layer in self._layers)
        if len(kinds) == 1 and self._layers[0].planes == count:
            return self._of_kind(kinds[0], tile)
        total, weight = np.zeros((2, count, *tile.shape), np.float32)
        for merged in kinds:
            planes, density = self._of_kind(merged, tile), separable(merged.densities()[0], self._smoothing)
            total[: len(planes)] += planes * density
            weight[: len(planes)] += density
        return total * _reciprocal(weight)

    def _of_kind(self, equations: Equations | MosaicEquations, tile: Tile) -> Floats:
        if isinstance(equations, MosaicEquations):
            return self._from_mosaic(equations, tile)
        # Fine colour is mostly noise.
        return self._fused(equations.gram, equations.data, tile, corrected=1 if self._noise else 3)

    def _fused(self, gram: Stencil, sums: Floats, tile: Tile, corrected: int) -> Floats:
        weight = gram(np.ones(tile.shape, np.float32))
        coarse, fine = _reciprocal(separable(weight, self._smoothing)), self._fine_share / (weight + self._caution)
        planes = np.empty_like(sums)
        for index, (plane, data) in enumerate(zip(planes, sums, strict=True)):
            np.multiply(separable(data, self._smoothing), coarse, out=plane)
            tile.extend(plane)
            if index < corrected:
                for _ in range(1 if self._fine_share == 1 else _COARSE_STEPS_IF_SPARSE):
                    plane += separable(data - gram(plane), self._smoothing) * coarse
                for _ in range(_FINE_STEPS):
                    plane += (data - gram(plane)) * fine
                tile.extend(plane)
        return planes

    def _from_mosaic(self, equations: MosaicEquations, tile: Tile) -> Floats:
        """Red and blue differ from green only smoothly. Less that difference, their samples are green ones too."""
        red, green, blue = equations.colours
        taps, ones, gram = self._colour_smoothing, np.ones(tile.shape, np.float32), equations.colour_blind_gram()
        shares = {id(colour): _reciprocal(separable(colour.gram(ones), taps)) for colour in equations.colours}

        def difference(colour: Equations, plane: Floats) -> Floats:
            found = separable(colour.data[0] - colour.gram(plane), taps) * shares[id(colour)]
            tile.extend(found)
            return found

        plane = np.zeros_like(ones)
        for _ in range(_MOSAIC_ROUNDS):
            base = difference(green, plane)
            warm, cool = difference(red, plane) - base, difference(blue, plane) - base
            data = red.data + green.data + blue.data - red.gram(warm) - blue.gram(cool)
            plane = self._fused(gram, data, tile, corrected=1)[0]
        lift = np.float32(LUMA[0]) * warm + np.float32(LUMA[2]) * cool
        return np.stack([plane + lift, warm - lift, cool - lift])


def _reciprocal(weight: Floats) -> Floats:
    return 1 / (weight + np.float32(1e-6))


def _wiener(response: Response, scale: float, doubt: float, noise: float, lift: float) -> PlaneFilter:
    """For a scene whose power falls with the square of the frequency.

    Both damp it, but `doubt` only holds the sharpening back, while `noise` may also smooth. A gain of `lift` is safe
    under any doubt.
    """

    def gain(down: Array, across: Array) -> Array:
        passed = response.on_grid(down, scale, 0) * response.on_grid(across, scale, 1)
        roughness = 4 * scale**2 * (np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2)
        wanted = gaussian_response(response.softness * scale, np.hypot(down, across))
        sharpened = wanted * passed / (passed**2 + doubt * roughness + 1e-9)
        kept = passed * np.minimum(wanted, lift * passed) / (passed**2 + (noise + 0.01 * doubt) * roughness + 1e-9)
        return np.where(passed > 0, np.maximum(sharpened, kept), sharpened)

    return PlaneFilter(gain, reach=round(scale * (1.5 + 3 * response.blur)), terms=2)
