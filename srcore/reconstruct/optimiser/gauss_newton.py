"""One Gauss-Newton step on a tile: the normal equations of the layers and the prior, solved roughly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.stencil import Stencil
from srcore.model.blur import Tangent
from srcore.reconstruct.optimiser.conjugate_gradients import conjugate_gradients
from srcore.reconstruct.optimiser.preconditioner import preconditioner

Planes = Sequence[Floats] | Floats


@dataclass(frozen=True)
class Term:
    """One layer's part, for the first so many of the planes that are solved for."""

    tangents: Sequence[Tangent]
    misfits: Planes  # the gradient by each spline; they are used up
    densities: Planes
    curvature: Callable[[Floats, Floats], None]  # adds its image of the first argument to the second


def exact(tangents: Sequence[Tangent], couple: Callable[[list[Floats]], Planes]) -> Callable[[Floats, Floats], None]:
    """A curvature, from how the samples couple the splines."""

    def curvature(changes: Floats, out: Floats) -> None:
        coupled = couple([tangent.forward(change) for tangent, change in zip(tangents, changes, strict=False)])
        for tangent, image, plane in zip(tangents, coupled, out, strict=False):
            tangent.adjoint(image, onto=plane)

    return curvature


def bounded(tangent: Tangent, density: Floats) -> Callable[[Floats, Floats], None]:
    """One plane's curvature, as if its samples lay on the nodes. It costs less, and never lets a step overshoot."""

    def curvature(changes: Floats, out: Floats) -> None:
        tangent.adjoint(tangent.forward(changes[0], density), onto=out[0])

    return curvature


def descent(planes: Floats, terms: Sequence[Term], priors: Sequence[Stencil], sharpening: float, steps: int) -> Floats:
    """What to take off the planes. Only the first one's preconditioner sharpens."""
    gradient, stiffness = aligned(*planes.shape), [list[Floats]() for _ in planes]
    for prior, plane, out in zip(priors, planes, gradient, strict=True):
        prior(plane, out=out)
    for term in terms:
        for n, tangent in enumerate(term.tangents):
            tangent.adjoint(term.misfits[n], onto=gradient[n])
            stiffness[n].append(tangent.stiffness(term.densities[n]))
    inverses = [
        preconditioner(
            sum(parts[1:], parts[0]) if parts else np.zeros_like(planes[0]), prior.diagonal, sharpening * (n == 0)
        )
        for n, (parts, prior) in enumerate(zip(stiffness, priors, strict=True))
    ]

    def curvature(changes: Floats, out: Floats) -> None:
        for n, prior in enumerate(priors):
            prior(changes[n], out=out[n])
        for term in terms:
            term.curvature(changes, out)

    def inverse(residuals: Floats, out: Floats) -> None:
        for n, stencil in enumerate(inverses):
            stencil(residuals[n], out=out[n])

    return conjugate_gradients(curvature, gradient, inverse, steps)
