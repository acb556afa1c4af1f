"""A symmetric operator that couples each pixel to its neighbours, with weights that vary from pixel to pixel."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned, given
from srcore.compute.jit import kernel
from srcore.compute.lanes import WIDTH, check_alike, filled, load, store

Steps = tuple[tuple[int, int], ...]


@cache
def forward_steps(reach: int) -> Steps:
    """(dy, dx) to the pixel itself, then to each neighbour that follows it in reading order."""
    return tuple((dy, dx) for dy in range(reach + 1) for dx in range(-reach, reach + 1) if (dy, dx) >= (0, 0))


@kernel
def stencil_into(
    weights: Floats, offsets: Array, plane: Floats, less: Floats, after: Floats, onto: Floats, out: Floats
) -> None:
    check_alike(plane, out, (weights[0], less, after, onto))
    size, margin, odd = plane.size, offsets[-1], np.empty(WIDTH, np.float32)
    for i in range(0, size, WIDTH):
        if margin <= i <= size - margin - WIDTH:
            total = load(weights, i, WIDTH) * load(plane, i, WIDTH)
            for n in range(1, offsets.size):
                at, offset = n * size + i, offsets[n]
                total = total + load(weights, at, WIDTH) * load(plane, i + offset, WIDTH)
                total = total + load(weights, at - offset, WIDTH) * load(plane, i - offset, WIDTH)
        else:  # some neighbours lie before the first pixel, or after the last
            store(odd, 0, filled(0.0, WIDTH))
            for n in range(1 - offsets.size, offsets.size):
                other = i + (offsets[n] if n >= 0 else -offsets[-n])
                at = abs(n) * size + min(i, other)
                first, end = max(-other, 0), min(size - max(i, other), WIDTH)
                if end - first == WIDTH:
                    store(odd, 0, load(odd, 0, WIDTH) + load(weights, at, WIDTH) * load(plane, other, WIDTH))
                else:
                    for k in range(first, end):
                        odd[k] += weights.flat[at + k] * plane.flat[other + k]
            total = load(odd, 0, WIDTH)
        if i + WIDTH > size:
            for k in range(i, size):
                value = odd[k - i] - (less.flat[k] if less.size else 0)
                out.flat[k] = value * (after.flat[k] if after.size else 1) + (onto.flat[k] if onto.size else 0)
            break
        if less.size:
            total = total - load(less, i, WIDTH)
        if after.size:
            total = total * load(after, i, WIDTH)
        if onto.size:
            total = total + load(onto, i, WIDTH)
        store(out, i, total)


@dataclass(frozen=True)
class Stencil:
    """`weights[n, y, x]` couples (y, x) with (y, x) + `steps[n]`, and is 0 where that neighbour is outside."""

    weights: Floats
    steps: Steps

    @property
    def diagonal(self) -> Floats:
        return self.weights[0]

    def __call__(
        self,
        plane: Floats,
        *,
        less: Floats | None = None,
        after: Floats | None = None,
        onto: Floats | None = None,
        out: Floats | None = None,
    ) -> Floats:
        """`onto + after * (stencil(plane) - less)`, in one pass. `out` may be any of them but the plane."""
        plane, out = np.ascontiguousarray(plane), aligned(*plane.shape) if out is None else out
        stencil_into(self.weights, self.offsets, plane, given(less), given(after), given(onto), out)
        return out

    @property
    def offsets(self) -> Array:
        return _offsets(self.steps, self.weights.shape[2])


@lru_cache(64)
def _offsets(steps: Steps, width: int) -> Array:
    return np.array([dy * width + dx for dy, dx in steps])
