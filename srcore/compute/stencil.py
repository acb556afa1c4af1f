"""A symmetric operator that couples each pixel to its neighbours, with weights that vary from pixel to pixel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import kernel
from srcore.compute.lanes import WIDTH, load, store

Steps = tuple[tuple[int, int], ...]


def forward_steps(reach: int) -> Steps:
    """(dy, dx) to the pixel itself, then to each neighbour that follows it in reading order."""
    return tuple((dy, dx) for dy in range(reach + 1) for dx in range(-reach, reach + 1) if (dy, dx) >= (0, 0))


@kernel
def _apply(weights: Floats, offsets: Array, plane: Floats, out: Floats) -> None:
    size, margin = plane.size, offsets[-1]
    end = margin + max(size - 2 * margin, 0) // WIDTH * WIDTH
    for i in range(margin, end, WIDTH):
        total = load(weights, i, WIDTH) * load(plane, i, WIDTH)
        for n in range(1, offsets.size):
            at, offset = n * size + i, offsets[n]
            total = total + load(weights, at, WIDTH) * load(plane, i + offset, WIDTH)
            total = total + load(weights, at - offset, WIDTH) * load(plane, i - offset, WIDTH)
        store(out, i, total)
    for start, stop in ((0, min(margin, size)), (end, size)):
        for i in range(start, stop):
            out[i] = weights[0, i] * plane[i]
        for n in range(1, offsets.size):
            offset = offsets[n]
            for i in range(start, min(stop, size - offset)):
                out[i] += weights[n, i] * plane[i + offset]
            for i in range(max(start, offset), stop):
                out[i] += weights[n, i - offset] * plane[i - offset]


@dataclass(frozen=True)
class Stencil:
    """`weights[n, y, x]` couples (y, x) with (y, x) + `steps[n]`, and is 0 where that neighbour is outside."""

    weights: Floats
    steps: Steps

    @property
    def diagonal(self) -> Floats:
        return self.weights[0]

    def __call__(self, plane: Floats) -> Floats:
        if plane.shape != self.weights.shape[1:]:
            raise ValueError(f"a stencil of shape {self.weights.shape[1:]} cannot act on {plane.shape}")
        out = np.empty(plane.shape, np.float32)
        offsets = np.array([dy * plane.shape[1] + dx for dy, dx in self.steps])
        _apply(self.weights.reshape(len(offsets), -1), offsets, plane.ravel(), out.ravel())
        return out
