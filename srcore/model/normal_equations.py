"""The normal equations of warp and sampling, summed over the frames.

    G = Σ_k (S_k W_k)ᵀ w_k S_k W_k        b = Σ_k (S_k W_k)ᵀ w_k y_k        density = G 1

w holds the samples' weights. G is a stencil of 3x3 for a linear B-spline, and of 5x5 for a quadratic one. Once they are
summed, an iteration costs the same for 4 frames or 40. Elad and Hel-Or's diagonal is the case where every sample falls
on a node.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from srcore.compute.arrays import Floats, Planes, aligned
from srcore.compute.caching import cached
from srcore.compute.stencil import Stencil, forward_steps
from srcore.model.geometry import Shape
from srcore.model.sampling import Samples
from srcore.model.scatter import scatter
from srcore.model.splat import BATCH, AccumulatorLayout, splat


@lru_cache(4)
def _ones(shape: tuple[int, ...]) -> Floats:
    return np.ones(shape, np.float32)


@dataclass(frozen=True)
class NormalEquations:
    lanes: Floats  # the stencil's weights, then b for each plane. After a lone plane comes the density
    planes: int

    @cached
    def gram(self) -> Stencil:
        """G."""
        weights = self.lanes[: -max(self.planes, 2)]
        return Stencil(weights, forward_steps(1 if len(weights) == 5 else 2))

    @property
    def data(self) -> Floats:
        """b, by plane."""
        return self.lanes[-max(self.planes, 2) :][: self.planes]

    @cached
    def density(self) -> Floats:
        """The weight of the samples at each node."""
        return self.lanes[-1] if self.planes == 1 else self.gram(_ones(self.lanes.shape[1:]))

    def product(self, splines: Planes) -> Planes:
        """G on each plane."""
        return [self.gram(spline) for spline in splines]

    def gradients(self, splines: Planes) -> Planes:
        """G spline - b, for the first so many planes."""
        return [self.gram(spline, less=data) for spline, data in zip(splines, self.data, strict=False)]

    def plus(self, other: NormalEquations, share: float) -> NormalEquations:
        return NormalEquations(self.lanes + np.float32(share) * other.lanes, self.planes)


class Accumulator:
    """Adds up samples on one tile. Order 1 spreads each over 2x2 nodes, and order 2 over 3x3."""

    def __init__(self, shape: Shape, count: int, layout: AccumulatorLayout) -> None:
        self._layout, self._waiting = layout, list[Samples]()
        self._lanes, self._begun = aligned(count, *shape), False

    def add(self, samples: Samples) -> None:
        """A negative weight takes back a sample that was added before."""
        if self._begun and self._layout.order == 2 and scatter(samples, self._layout, self._lanes):
            return
        self._waiting.append(samples)
        if len(self._waiting) == BATCH:
            self.settled()

    def settled(self) -> Floats:
        """All of the sums, which later samples change in place."""
        if self._waiting or not self._begun:
            splat(self._waiting, self._layout, self._lanes, adding=self._begun)
            self._waiting, self._begun = [], True
        return self._lanes


class PlaneAccumulator(Accumulator):
    def __init__(self, shape: Shape, planes: int, order: int) -> None:
        self._planes, steps = planes, len(forward_steps(order))
        super().__init__(shape, steps + max(planes, 2), AccumulatorLayout(order, np.array([(0, steps)]), 0))

    def equations(self) -> NormalEquations:
        return NormalEquations(self.settled(), self._planes)
