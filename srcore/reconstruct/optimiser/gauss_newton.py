"""One Gauss-Newton step on a tile. It knows the data term and the priors only as quadratics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.jit import leaf
from srcore.compute.stencil import Stencil
from srcore.reconstruct.optimiser.conjugate_gradients import conjugate_gradients
from srcore.reconstruct.optimiser.preconditioner import preconditioner
from srcore.tuning import solver as tuning


class Quadratic(Protocol):
    """A part of the data term near the estimate. It acts on the first so many of the planes that are solved for."""

    def add_gradient(self, out: Floats) -> None: ...

    def add_hessian_product(self, changes: Floats, out: Floats) -> None: ...

    def diagonals(self) -> Sequence[Floats]:
        """Roughly those of the Hessian, by plane."""


def gauss_newton_step(
    planes: Floats, terms: Sequence[Quadratic], priors: Sequence[Stencil], steps: int, sharpening: float = 0.0
) -> Floats:
    """The d to take off the planes x, from so many steps of conjugate gradients on

        (Σ Hessians + L) d = Σ gradients + L x

    L is each plane's prior, as the quadratic ½ xᵀ L x. `sharpening` is that of the first plane's preconditioner.
    """
    gradient, diagonals = aligned(*planes.shape), [list[Floats]() for _ in planes]
    for prior, plane, out in zip(priors, planes, gradient, strict=True):
        prior(plane, out=out)
    for term in terms:
        term.add_gradient(gradient)
        for parts, diagonal in zip(diagonals, term.diagonals(), strict=False):
            parts.append(diagonal)
    inverses = [
        preconditioner(
            sum(parts[1:], parts[0]) if parts else np.zeros_like(planes[0]), prior.diagonal, sharpening * (n == 0)
        )
        for n, (parts, prior) in enumerate(zip(diagonals, priors, strict=True))
    ]

    def hessian(changes: Floats, out: Floats) -> None:
        for n, prior in enumerate(priors):
            prior(changes[n], out=out[n])
        for term in terms:
            term.add_hessian_product(changes, out)

    def inverse(residuals: Floats, out: Floats) -> None:
        for n, stencil in enumerate(inverses):
            stencil(residuals[n], out=out[n])

    return conjugate_gradients(hessian, gradient, inverse, steps)


def take_step(step: Floats, planes: Floats, *, first_is_luma: bool) -> None:
    """In place, and projected: the step onto its bound, and the luma onto the codes that it may have."""
    _take(step.ravel(), planes.ravel(), first_is_luma * planes[0].size, tuning.LONGEST_STEP, tuning.BRIGHTEST)


@leaf
def _take(step: Floats, planes: Floats, lumas: int, longest: float, brightest: float) -> None:
    for i in range(planes.size):
        step[i] = min(max(step[i], np.float32(-longest)), np.float32(longest))
        value = planes[i] - step[i]
        planes[i] = min(max(value, np.float32(0)), np.float32(brightest)) if i < lumas else value
