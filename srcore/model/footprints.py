"""S W for samples that each see one channel, with the frame's own motion blur.

A sample reads the quadratic B-spline, averaged along the straight path that the frame's smear took. Its footprint is
the weights that this gives to the nodes around it. They depend on the sample's place between the nodes, so they are
tabulated for each such phase, in segments of four nodes of a row.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import filled, load, store, total
from srcore.model.samples import Samples
from srcore.tuning import model as tuning

_BLOCK, _STRIDE = 256, 4  # neighbours are visited apart, or each would wait for the last one's stores


def _spline(offset: Array) -> Array:
    return (np.maximum(1.5 - abs(offset), 0) ** 2 - 3 * np.maximum(0.5 - abs(offset), 0) ** 2) / 2  # exact: its support


@lru_cache(64)
def _footprints(smear: tuple[float, float]) -> tuple[Array, Floats]:
    """Each segment's first node, as (dy, dx) from the nearest one, and phases x segments x 4 weights."""
    along, shares = np.polynomial.legendre.leggauss(1 + math.ceil(1.5 * math.hypot(*smear)))  # exact: enough points
    phases, reaches = (np.arange(tuning.PHASES) + 0.5) / tuning.PHASES - 0.5, [1 + math.ceil(abs(n) / 2) for n in smear]
    across, down = (
        _spline(np.arange(-reach, reach + 4) - phases[:, None] - along[:, None, None] * length / 2)
        for reach, length in zip(reaches, smear, strict=True)
    )
    weights = np.einsum("tpy,tqx->pqyx", down * shares[:, None, None] / 2, across).reshape(
        -1, *down.shape[2:], across.shape[2]
    )
    starts = []
    for row, used in enumerate(weights.max(0) > tuning.NEGLIGIBLE_FOOTPRINT):
        if (columns := np.flatnonzero(used)).size:
            starts += [(row, column) for column in range(columns[0], columns[-1] + 1, 4)]
    table = np.stack([weights[:, row, column : column + 4] for row, column in starts], axis=1)
    return np.array(starts) - reaches[::-1], (table / table.sum((1, 2), keepdims=True)).astype(np.float32)


@leaf
def _locate(
    xs: Floats, ys: Floats, colours: Array, bounds: tuple[int, ...], phases: int, nodes: Array, kinds: Array
) -> None:
    height, width, top, bottom, left, right = bounds
    for row in range(len(xs)):
        even, odd = np.int32(colours[row & 1, 0] * height * width), np.int32(colours[row & 1, 1] * height * width)
        across, down, node, kind = xs[row], ys[row], nodes[row], kinds[row]
        for i in range(across.size):
            x, y = across[i] + np.float32(0.5), down[i] + np.float32(0.5)
            inside = (x >= left) & (x < right) & (y >= top) & (y < bottom)
            x, y = x if inside else np.float32(0), y if inside else np.float32(0)
            column, line = np.int32(x), np.int32(y)
            phase_x = np.int32((x - np.float32(column)) * np.float32(phases))
            kind[i] = np.int32((y - np.float32(line)) * np.float32(phases)) * np.int32(phases) + phase_x
            node[i] = (odd if i & 1 else even) + line * np.int32(width) + column if inside else -1


@inlined
def _gathered(splines: Floats, node: int, offsets: Array, table: Floats, at: int) -> np.float32:
    """Every footprint has three segments or more."""
    sums = load(splines, node + offsets[0], 4) * load(table, at, 4)
    sums = sums + load(splines, node + offsets[1], 4) * load(table, at + 4, 4)
    sums = sums + load(splines, node + offsets[2], 4) * load(table, at + 8, 4)
    for n in range(3, offsets.size):
        sums = sums + load(splines, node + offsets[n], 4) * load(table, at + 4 * n, 4)
    return total(sums)


@inlined
def _scatter(value: np.float32, node: int, offsets: Array, table: Floats, at: int, out: Floats) -> None:
    amount, a, b, c = filled(value, 4), node + offsets[0], node + offsets[1], node + offsets[2]
    store(out, a, load(out, a, 4) + load(table, at, 4) * amount)
    store(out, b, load(out, b, 4) + load(table, at + 4, 4) * amount)
    store(out, c, load(out, c, 4) + load(table, at + 8, 4) * amount)
    for n in range(3, offsets.size):
        store(out, node + offsets[n], load(out, node + offsets[n], 4) + load(table, at + 4 * n, 4) * amount)


@leaf
def _read(nodes: Array, kinds: Array, offsets: Array, table: Floats, splines: Floats, out: Floats) -> None:
    for i in range(nodes.size):
        out[i] = _gathered(splines, nodes[i], offsets, table, 4 * offsets.size * kinds[i]) if nodes[i] >= 0 else 0


@leaf
def _spread(
    nodes: Array, kinds: Array, offsets: Array, table: Floats, weights: Floats, splines: Floats, out: Floats
) -> None:
    """The weights or, if there are splines, the weights times what the samples read of them."""
    for block in range(0, nodes.size, _BLOCK):
        for first in range(block, block + _STRIDE):
            for signed in range(first, min(block + _BLOCK, nodes.size), _STRIDE):
                i = np.uintp(signed)
                if nodes[i] >= 0:
                    at, value = 4 * offsets.size * kinds[i], weights[i]
                    if splines.size:
                        value *= _gathered(splines, nodes[i], offsets, table, at)
                    _scatter(value, nodes[i], offsets, table, at, out)


@dataclass(frozen=True)
class SampleMap:
    """Where one frame's samples lie on channels x rows x columns of spline coefficients. Its arrays are flat."""

    nodes: Array  # the index of the nearest node, or -1 if part of the footprint is outside
    phases: Array
    offsets: Array  # from that node to each segment
    table: Floats

    @classmethod
    def by_channel(cls, samples: Samples, shape: tuple[int, ...]) -> list[SampleMap]:
        """One for each of the samples' planes: three for colour frames, and one for grey frames or a mosaic."""
        (height, width), (starts, table), maps = shape, _footprints(samples.smear), []
        (top, left), (bottom, right) = (-starts.min(0)).tolist(), starts.max(0).tolist()
        bounds = height, width, top, height - bottom, left, width - right - 3
        for channel in range(len(samples.values)):
            x, y, (nodes, phases) = samples.x, samples.y, aligned(2, *samples.x.shape).view(np.int32)
            if samples.fringes:
                x, y = x + samples.fringes[0][channel], y + samples.fringes[1][channel, :, None]
            _locate(x, y, samples.colours + channel, bounds, tuning.PHASES, nodes, phases)
            maps.append(cls(nodes.ravel(), phases.ravel(), starts @ (width, 1), table))
        return maps

    def read(self, splines: Floats) -> Floats:
        """S W splines; 0 outside."""
        _read(self.nodes, self.phases, self.offsets, self.table, splines, out := np.empty(self.nodes.size, np.float32))
        return out

    def spread(self, values: Floats, out: Floats) -> None:
        """out += (S W)ᵀ values."""
        _spread(self.nodes, self.phases, self.offsets, self.table, values.ravel(), out[:0], out)

    def add_normal(self, weights: Floats, splines: Floats, out: Floats) -> None:
        """out += (S W)ᵀ weights S W splines, in one pass."""
        _spread(self.nodes, self.phases, self.offsets, self.table, weights, splines, out)
