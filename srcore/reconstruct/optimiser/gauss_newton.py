"""Gauss-Newton steps on a tile, each by preconditioned conjugate gradients on

    (Σ Hessians + L) d = Σ gradients + L x

L is each plane's prior, as the quadratic ½ xᵀ L x. Of the data term it knows only such quadratics. The tile's border
stands for the picture beyond it, and is held still.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from srcore.compute.arrays import Floats, aligned
from srcore.compute.jit import leaf
from srcore.compute.lanes import WIDTH, filled, greater, lesser, load, store, total
from srcore.compute.stencil import coupled
from srcore.reconstruct.optimiser.preconditioner import HELD_ROWS, fill_preconditioner, preconditioned
from srcore.tuning import solver as tuning


class Quadratic(Protocol):
    """A part of the data term near the estimate. It acts on the first so many of the planes that are solved for."""

    def add_gradient(self, out: Floats) -> None: ...

    def add_hessian_product(self, changes: Floats, out: Floats) -> float:
        """Gives the dot product of the changes with what it adds."""

    def add_diagonals(self, out: Floats) -> None:
        """Roughly those of the Hessian."""


@leaf
def prior_product(first: Floats, others: Floats, planes: Floats, out: Floats) -> float:
    """From the stencils of the first plane and of the others. Gives planes · out."""
    (count, height, width), curvature = planes.shape, filled(0.0, WIDTH)
    for i in range(HELD_ROWS * width, (height - HELD_ROWS) * width, WIDTH):
        for plane in range(count):
            at = plane * height * width + i
            value = coupled(others if plane else first, i, planes, at - width, at, at + width)
            curvature = curvature + value * load(planes, at, WIDTH)
            store(out, at, value)
    return float(total(curvature))


@leaf
def _advance(length: float, energy: float, inverses: Floats, vectors: Floats) -> float:
    """Steps so far along the direction, and turns it. Gives the new energy. Without an old one, it begins."""
    (_, count, height, width), whole, found = vectors.shape, vectors[0].size, filled(0.0, WIDTH)
    residual, direction, solution, size = whole, 2 * whole, 3 * whole, height * width
    first, end = HELD_ROWS * width, size - HELD_ROWS * width
    for plane in range(count):
        for i in range(first, end + 2 * width, WIDTH):
            at = plane * size + i
            if i < end and energy:
                store(vectors, residual + at, load(vectors, residual + at, WIDTH) - load(vectors, at, WIDTH) * length)
            if i >= first + 2 * width:  # it takes the place of the Hessian's product
                at -= 2 * width
                value = preconditioned(inverses, plane, i - 2 * width, vectors, residual + at)
                found = found + value * load(vectors, residual + at, WIDTH)
                store(vectors, at, value)
    renewed = float(total(found))
    kept = renewed / energy if energy else 0.0
    for plane in range(count):
        for at in range(plane * size + first, plane * size + end, WIDTH):
            along = load(vectors, direction + at, WIDTH)
            store(vectors, solution + at, load(vectors, solution + at, WIDTH) + along * length)
            store(vectors, direction + at, load(vectors, at, WIDTH) + along * kept)
    return renewed


@leaf
def _take(length: float, lumas: int, longest: float, brightest: float, vectors: Floats, planes: Floats) -> None:
    """The last step, and the projections: of their sum onto its bound, and of the luma onto the codes it may have."""
    for i in range(0, planes.size, WIDTH):
        step = load(vectors, 3 * planes.size + i, WIDTH) + load(vectors, 2 * planes.size + i, WIDTH) * length
        value = load(planes, i, WIDTH) - lesser(greater(step, -longest), longest)
        store(planes, i, lesser(greater(value, 0.0), brightest) if i < lumas else value)
        store(vectors, 3 * planes.size + i, filled(0.0, WIDTH))
        store(vectors, i, filled(0.0, WIDTH))


class GaussNewton:
    """Improves these planes in place. `sharpening` is that of the luma's preconditioner, or None if they have none.

    A step ends early once an iteration lowers twice the cost by no more than `least_gain` for each node.
    """

    def __init__(self, planes: Floats, sharpening: float | None, least_gain: float) -> None:
        self._planes, self._sharpening = planes, sharpening
        self._least_gain = least_gain * planes[0].size
        self._vectors, self._inverses = aligned(4, *planes.shape), aligned(len(planes) + 2, *planes.shape[1:])
        self._vectors.fill(0)

    def step(self, terms: Sequence[Quadratic], priors: Sequence[Floats], iterations: int) -> float:
        """Gives the gain for each node. `priors` are the first plane's stencil, and any that the others share."""
        planes, vectors, inverses, first, others = self._planes, self._vectors, self._inverses, priors[0], priors[-1]
        image, residual, direction, _ = vectors
        prior_product(first, others, planes, residual)
        for term in terms:
            term.add_gradient(residual)
            term.add_diagonals(image)
        fill_preconditioner(image, first, others, self._sharpening or 0.0, inverses)
        energy, length, gain = _advance(0.0, 0.0, inverses, vectors), 0.0, 0.0
        for remaining in reversed(range(iterations)):
            curvature = prior_product(first, others, direction, image)
            for term in terms:
                curvature += term.add_hessian_product(direction, image)
            length = energy / curvature if curvature > 0 and energy > 1e-20 else 0.0
            gain += length * energy
            if not remaining or length * energy <= self._least_gain:
                break
            energy = _advance(length, energy, inverses, vectors)
        lumas = 0 if self._sharpening is None else planes[0].size
        _take(length, lumas, tuning.LONGEST_STEP, tuning.BRIGHTEST, vectors, planes)
        return gain / planes[0].size
