"""The normal equations of warp and sampling, summed over the frames.

    G = Σ_k (S_k W_k)ᵀ w_k S_k W_k        b = Σ_k (S_k W_k)ᵀ w_k y_k        density = G 1

w holds the samples' weights. G is a stencil of 3x3 for a linear B-spline, and of 5x5 for a quadratic one. Once they are
summed, an iteration costs the same for 4 frames or 40. Elad and Hel-Or's diagonal is the case where every sample falls
on a node.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.caching import cached
from srcore.compute.jit import leaf
from srcore.compute.lanes import load_within, store_first
from srcore.compute.stencil import Stencil, forward_steps
from srcore.model.geometry import Shape
from srcore.model.samples import Samples
from srcore.model.scatter import scatter
from srcore.model.splat import BATCH, splat

COUPLINGS = len(forward_steps(1))


@leaf
def _row_sums(weights: Floats, out: Floats) -> None:
    """Of a stencil of 3x3. Before each of its planes lies the last row of another, whose weights are 0."""
    size, width = out.size, out.shape[1]
    for i in range(0, size, 16):
        ahead = load_within(weights, i, 16)
        for n, back in ((1, 1), (2, width - 1), (3, width), (4, width + 1)):
            ahead = ahead + load_within(weights, n * size + i, 16) + load_within(weights, n * size + i - back, 16)
        store_first(out, i, ahead, size - i)


@dataclass(frozen=True)
class NormalEquations:
    lanes: Floats  # the stencil's weights, then b for each plane. After a lone plane comes the density
    planes: int

    @cached
    def gram(self) -> Stencil:
        """G."""
        weights = self.lanes[: -max(self.planes, 2)]
        return Stencil(weights, forward_steps(1 if len(weights) == COUPLINGS else 2))

    @property
    def data(self) -> Floats:
        """b, by plane."""
        return self.lanes[-max(self.planes, 2) :][: self.planes]

    @cached
    def density(self) -> Floats:
        """The weight of the samples at each node."""
        if self.planes == 1:
            return self.lanes[-1]
        _row_sums(self.lanes, density := aligned(*self.lanes.shape[1:]))
        return density

    def plus(self, other: NormalEquations, share: float) -> NormalEquations:
        return NormalEquations(self.lanes + np.float32(share) * other.lanes, self.planes)


class Accumulator:
    """Adds up samples on one tile. Order 1 spreads each over 2x2 nodes, and order 2 over 3x3."""

    def __init__(self, shape: Shape, targets: Array, order: int = 1) -> None:
        """`targets` are those of `splat`."""
        self._targets, self._order, self._waiting = targets, order, list[Samples]()
        self._lanes, self._begun = aligned(targets.max() + 1, *shape), order == 2
        if self._begun:
            self._lanes.fill(0)

    def add(self, samples: Samples) -> None:
        if self._order == 2:
            scatter(samples, self._lanes)
            return
        self._waiting.append(samples)
        if len(self._waiting) == BATCH:
            self.settled()

    def settled(self) -> Floats:
        """All of the sums, which later samples change in place."""
        if self._waiting or not self._begun:
            splat(self._waiting, self._targets, self._lanes, begun=self._begun)
            self._waiting, self._begun = [], True
        return self._lanes


class PlaneAccumulator(Accumulator):
    def __init__(self, shape: Shape, planes: int, order: int = 1) -> None:
        self._planes, count = planes, len(forward_steps(order)) + 2
        super().__init__(shape, np.array([[*range(count), count if planes == 3 else -1]]), order)

    def equations(self) -> NormalEquations:
        return NormalEquations(self.settled(), self._planes)
