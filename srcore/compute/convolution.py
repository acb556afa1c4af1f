"""Convolution with a kernel of any shape, such as a lens's PSF, and its exact adjoint.

Mirroring a border would turn a slanted kernel, so there a node's missing neighbours count as the node itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned, given
from srcore.compute.filters import separable
from srcore.compute.jit import kernel
from srcore.compute.lanes import WIDTH, check_alike, filled, load, load_within, store_first
from srcore.tuning import model as tuning


@kernel
def _convolve(
    plane: Floats, steps: Array, taps: Floats, own: Floats, before: Floats, after: Floats, onto: Floats, out: Floats
) -> None:
    """`taps[n]` weighs the neighbour at `steps[n]`, and the plane `own` weighs each node itself."""
    check_alike(plane, out, (own, before, after, onto))
    (height, width), reach = plane.shape, steps[-1, 0]
    pitch = width + -width % WIDTH + reach
    padded, offsets = np.zeros((height + 2 * reach + 3) * pitch + WIDTH, np.float32), np.empty(taps.size, np.intp)
    for n in range(taps.size):
        offsets[n] = steps[n, 0] * pitch + steps[n, 1]
    for y in range(height):
        for x in range(0, width, WIDTH):
            value = load_within(plane, y * width + x, WIDTH)
            if before.size:
                value = value * load_within(before, y * width + x, WIDTH)
            store_first(padded, (y + reach + 1) * pitch + x, value, width - x)
    for y in range(0, height, 2):  # two rows at once, so that their sums do not wait for one another
        for x in range(0, width, WIDTH):
            at, upper, lower = (y + reach + 1) * pitch + x, filled(0.0, WIDTH), filled(0.0, WIDTH)
            for n in range(taps.size):
                upper = upper + load(padded, at + offsets[n], WIDTH) * taps[n]
                lower = lower + load(padded, at + pitch + offsets[n], WIDTH) * taps[n]
            for row in range(min(2, height - y)):
                to, total = (y + row) * width + x, lower if row else upper
                total = total + load(padded, at + row * pitch, WIDTH) * load_within(own, to, WIDTH)
                if after.size:
                    total = total * load_within(after, to, WIDTH)
                store_first(out, to, total + load_within(onto, to, WIDTH) if onto.size else total, width - x)


@cache
def _disc(reach: int) -> Array:
    """(dy, dx) of the neighbours within this radius, in reading order. Reversed, they are their own negatives."""
    steps = ((dy, dx) for dy in range(-reach, reach + 1) for dx in range(-reach, reach + 1))
    return np.array([step for step in steps if 0 < math.hypot(*step) <= reach + 0.25])  # exact: a round outline


@cache
def _taps_fit(reach: int) -> tuple[Array, Array, Array]:
    """Frequencies down and across, and the matrix from (transfer - 1) at them to the taps that come nearest."""
    count = reach + 4
    down, across = (np.mgrid[:count, -count:count].reshape(2, -1) + 0.5) / (2 * count)
    basis = np.exp(2j * np.pi * np.column_stack([down, across]) @ _disc(reach).T) - 1
    weighted = basis.conj().T / (np.hypot(down, across) + tuning.FIT_CORNER) ** 2
    return down, across, np.linalg.inv((weighted @ basis).real) @ weighted


class DiscFilter:
    """The kernel within `reach` nodes that is nearest to a transfer function, of cycles per node down and across."""

    def __init__(self, transfer: Callable[[Array, Array], Array], reach: int) -> None:
        down, across, fit = _taps_fit(reach)
        self._steps, self._taps = _disc(reach), np.einsum("tf,f", fit, transfer(down, across) - 1).real.astype("f4")
        self._flipped, self._own = self._taps[::-1].copy(), given(None)
        self.energy = np.float32(self._taps @ self._taps + (1 - self._taps.sum()) ** 2)

    def __call__(self, plane: Floats, **planes: Floats | None) -> Floats:
        """It takes the further planes of `separable`."""
        return self._apply(self._taps, plane, **planes)

    def adjoint(self, plane: Floats, **planes: Floats | None) -> Floats:
        return self._apply(self._flipped, plane, **planes)

    def _apply(
        self,
        taps: Floats,
        plane: Floats,
        before: Floats | None = None,
        after: Floats | None = None,
        onto: Floats | None = None,
        out: Floats | None = None,
    ) -> Floats:
        plane, out = np.ascontiguousarray(plane, np.float32), aligned(*plane.shape) if out is None else out
        own = self._own_weights(plane.shape)
        _convolve(plane, self._steps, taps, own, given(before), given(after), given(onto), out)
        return out

    def _own_weights(self, shape: tuple[int, ...]) -> Floats:
        """What makes each node's weights add up to 1. They differ only near the border."""
        if (own := self._own).shape != shape:
            reach, none = int(self._steps[-1, 0]), given(None)
            ones = np.ones([min(n, 2 * reach + 1) for n in shape], np.float32)
            _convolve(ones, self._steps, -self._taps, ones, none, none, none, own := np.empty_like(ones))
            for axis, (size, small) in enumerate(zip(shape, ones.shape, strict=True)):
                own = own.repeat(1 + (size - small) * (np.arange(small) == reach), axis)
            self._own = own
        return own


class SeparableFilter:
    """The same interface, for a symmetric kernel that is a product of one along each axis."""

    def __init__(self, down: Floats, across: Floats) -> None:
        self._taps = down, across
        self.energy = np.float32(math.prod(2 * float(axis @ axis) - float(axis[0]) ** 2 for axis in self._taps))

    def __call__(self, plane: Floats, **planes: Floats | None) -> Floats:
        return separable(plane, self._taps[0], self._taps[1], **planes)

    def adjoint(self, plane: Floats, **planes: Floats | None) -> Floats:
        return self(plane, **planes)


Filter = DiscFilter | SeparableFilter
