"""The quadratic priors Σ v (L x)² and Σ v (D x)², each as its normal operator, on planes of rows x columns in codes."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, Linear
from srcore.compute.filters import separable
from srcore.tuning import literature as tuning

_SECOND_DIFFERENCE, _IDENTITY = np.array([0.5, -0.25], np.float32), np.ones(1, np.float32)


def laplacian(plane: Floats) -> Floats:
    """L: a pixel less the mean of its four neighbours. It is its own adjoint."""
    return separable(plane, _SECOND_DIFFERENCE, _IDENTITY, onto=separable(plane, _IDENTITY, _SECOND_DIFFERENCE))


def laplacian_prior(weight: Floats | float) -> Linear:
    """Lᵀ diag(weight) L."""
    return lambda plane: laplacian(laplacian(plane) * np.float32(weight))


def adaptive_weight(picture: Floats, scale: float) -> Floats:
    """v = 1 / (1 + alpha log2(1 + g)), equation 5.1 of Elad and Feuer (1997). g is the gradient, scaled to 0..1."""
    gradient = np.minimum(np.hypot(*np.gradient(picture)) * np.float32(scale / tuning.STEEPEST_GRADIENT), 1)
    return 1 / (np.float32(tuning.ADAPTIVE_ALPHA) * np.log2(1 + gradient) + 1)


def differences(plane: Floats) -> Floats:
    """D: 2 x rows x columns, to the next pixel down and to the next across, or 0 where there is none."""
    found = np.zeros((2, *plane.shape), np.float32)
    found[0, :-1], found[1, :, :-1] = plane[1:] - plane[:-1], plane[:, 1:] - plane[:, :-1]
    return found


def differences_adjoint(edges: Floats) -> Floats:
    plane, down, across = np.zeros(edges.shape[1:], np.float32), edges[0, :-1], edges[1, :, :-1]
    plane[1:] += down
    plane[:-1] -= down
    plane[:, 1:] += across
    plane[:, :-1] -= across
    return plane


def gradient_prior(weight: Floats | float) -> Linear:
    """Dᵀ diag(weight) D, with one weight for all of the `differences`, or one for each."""
    return lambda plane: differences_adjoint(differences(plane) * np.float32(weight))
