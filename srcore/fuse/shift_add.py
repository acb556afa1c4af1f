"""Shift-and-add, after Elad and Hel-Or (2001): fuse the samples into one blurred picture, then deblur that.

Their samples fall on the fine grid, and their fusion is a mean at each node. Ours fall anywhere, so the mean is taken
over a neighbourhood, which also fills the holes, and is then corrected towards the samples at ever finer sizes.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.filters import PlaneFilter, gaussian_taps, separable
from srcore.estimate.coverage import subpixel_spread
from srcore.model.geometry import Tile
from srcore.model.noise import Noise
from srcore.model.optics import Response, gaussian_response
from srcore.model.problem import Problem
from srcore.model.sums import Equations
from srcore.model.tone import decode, encode

T = dict(s0=0.4, n1=1, k0=0.2, k1=0.3, n2=2, w=0.03, floor=0.005, lin=1, s1=0.4, cs=0.4, cn=1, p=1.0, al=0.005, q=1.0)


class ShiftAndAdd:
    """Turns the summed samples of a tile into its picture."""

    def __init__(self, response: Response, noise: Noise, scale: float, frames: float, spread: float) -> None:
        self._smoothing = gaussian_taps(T["s0"] * scale)
        self._finer = gaussian_taps(T["s1"] * scale)
        self._noise, self._scale = noise, scale
        sigma = np.hypot(noise.luma, T["floor"]) if noise.luma else 0.0
        self._caution = np.float32(T["k0"] * (noise.luma > 0) + T["k1"] * (noise.luma / 0.02) ** 2 + 1e-6)
        self._deblur = _wiener(response, scale, T["w"] * (sigma / 0.01) ** T["q"] / frames + T["al"] * (1 - spread) ** 2 * (noise.luma > 0))

    @classmethod
    def for_problem(cls, problem: Problem) -> ShiftAndAdd:
        spread = subpixel_spread([view.transform for view in problem.views], problem.grid.frame_shape)
        frames = sum(view.weight for view in problem.views)
        return cls(problem.response, problem.noise, problem.grid.scale, frames, sum(spread) / 2)

    def __call__(self, equations: Equations, tile: Tile) -> Floats:
        planes = self.fuse(equations, tile)
        if T["lin"]:
            planes[0] = encode(self._deblur(decode(planes[0])[0]))[0]
        else:
            planes[0] = self._deblur(planes[0])
        return planes

    def fuse(self, equations: Equations, tile: Tile) -> Floats:
        """The planes as the lens and the pixels blurred them."""
        gram = equations.gram
        weight = gram(np.ones(tile.shape, np.float32))
        share = 1 / (separable(weight, self._smoothing) + np.float32(1e-6))
        planes = np.empty_like(equations.data)
        for index, (plane, data) in enumerate(zip(planes, equations.data, strict=True)):
            np.multiply(separable(data, self._smoothing), share, out=plane)
            tile.extend(plane)
            for _ in range(T["cn"] if index else T["n1"]):
                plane += separable(data - gram(plane), self._smoothing) * share
            if index == 0 or self._noise.colour == 0:
                for _ in range(T["n2"]):
                    plane += (data - gram(plane)) / (weight + self._caution)
            tile.extend(plane)
        return planes


@lru_cache(maxsize=8)
def _wiener(response: Response, scale: float, damping: float) -> PlaneFilter:
    """For a scene whose power falls with the square of the frequency."""

    def gain(down: Array, across: Array) -> Array:
        passed = response.on_grid(down, scale) * response.on_grid(across, scale)
        roughness = scale**2 * 4 * (np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2)
        return gaussian_response(response.softness * scale, np.hypot(down, across)) * passed / (passed**2 + damping * roughness ** T["p"] + 1e-9)

    return PlaneFilter(gain, reach=round(scale * (1.5 + 3 * response.blur)), terms=2)
