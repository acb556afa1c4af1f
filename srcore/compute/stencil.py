"""A symmetric operator that couples each pixel to its neighbours, with weights that vary from pixel to pixel."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned, alike
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import WIDTH, filled, load, store

Steps = tuple[tuple[int, int], ...]


@cache
def forward_steps(reach: int) -> Steps:
    """(dy, dx) to the pixel itself, then to each neighbour that follows it in reading order."""
    return tuple((dy, dx) for dy in range(reach + 1) for dx in range(-reach, reach + 1) if (dy, dx) >= (0, 0))


@inlined
def coupled(weights: Floats, at: int, values: Floats, above: int, here: int, below: int) -> Floats:
    """A vector of a 3x3 stencil's product, from the positions of its first weight and of three rows of values."""
    width, size = weights.shape[2], weights.shape[1] * weights.shape[2]
    right, left, down, slant = at + size, at + 2 * size, at + 3 * size, at + 4 * size
    ahead = load(weights, at, WIDTH) * load(values, here, WIDTH)
    ahead = ahead + load(weights, right, WIDTH) * load(values, here + 1, WIDTH)
    ahead = ahead + load(weights, left, WIDTH) * load(values, below - 1, WIDTH)
    ahead = ahead + load(weights, down, WIDTH) * load(values, below, WIDTH)
    ahead = ahead + load(weights, slant, WIDTH) * load(values, below + 1, WIDTH)
    behind = load(weights, right - 1, WIDTH) * load(values, here - 1, WIDTH)
    behind = behind + load(weights, left - width + 1, WIDTH) * load(values, above + 1, WIDTH)
    behind = behind + load(weights, down - width, WIDTH) * load(values, above, WIDTH)
    return ahead + behind + load(weights, slant - width - 1, WIDTH) * load(values, above - 1, WIDTH)


@leaf
def _apply(weights: Floats, plane: Floats, less: Floats, after: Floats, onto: Floats, out: Floats) -> None:
    width = plane.shape[1]
    for i in range(0, plane.size, WIDTH):
        total = filled(0.0, WIDTH)
        if width < i < plane.size - width - WIDTH:
            total = coupled(weights, i, plane, i - width, i, i + width)
            if less.size:
                total = total - load(less, i, WIDTH)
        if after.size:
            total = total * load(after, i, WIDTH)
        store(out, i, total + load(onto, i, WIDTH) if onto.size else total)


@leaf
def _apply_anywhere(weights: Floats, offsets: Array, plane: Floats, out: Floats) -> None:
    for i in range(plane.size):
        out[i] = weights[0, i] * plane[i]
    for n in range(1, offsets.size):
        own, ahead, further = weights[n], plane[offsets[n] :], out[offsets[n] :]
        for i in range(ahead.size):
            out[i] += own[i] * ahead[i]
        for i in range(ahead.size):
            further[i] += own[i] * plane[i]


@dataclass(frozen=True)
class Stencil:
    """`weights[n, y, x]` couples (y, x) with (y, x) + `steps[n]`, and is 0 where that neighbour is outside."""

    weights: Floats
    steps: Steps

    def __call__(self, plane: Floats) -> Floats:
        plane, out = np.ascontiguousarray(plane, np.float32), aligned(*plane.shape)
        alike(plane, self.weights[0])
        offsets = np.array(self.steps) @ (plane.shape[1], 1)
        _apply_anywhere(self.weights.reshape(len(offsets), -1), offsets, plane.ravel(), out.ravel())
        return out


def on_tile(
    weights: Floats,
    plane: Floats,
    out: Floats,
    *,
    less: Floats | None = None,
    after: Floats | None = None,
    onto: Floats | None = None,
) -> Floats:
    """`onto + after * (stencil(plane) - less)` for a stencil of 3x3, in one pass. `out` may be any but the plane.

    The plane is whole vectors wide. In its first and last rows, and a vector further, the bracket is taken as 0.
    """
    _apply(weights, plane, *alike(plane, less, after, onto, out, weights[0])[:4])
    return out
