"""The quadratic priors: the Laplacian, and a membrane of springs between neighbours."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, Linear
from srcore.compute.filters import separable

_BEND, _SAME = np.array([0.5, -0.25], np.float32), np.ones(1, np.float32)
_ALPHA = 99  # Elad and Feuer's, so that the weights run from 1 down to 0.01
_STEEPEST = 1.0  # codes per input pixel


def laplacian(plane: Floats) -> Floats:
    """A pixel less the mean of its four neighbours. It is its own adjoint."""
    return separable(plane, _BEND, _SAME, onto=separable(plane, _SAME, _BEND))


def bending(weight: Floats | float) -> Linear:
    """S'VS."""
    return lambda plane: laplacian(laplacian(plane) * np.float32(weight))


def adaptive_weight(picture: Floats, scale: float) -> Floats:
    """Elad and Feuer's V, equation 5.1: small where the picture is steep."""
    slope = np.minimum(np.hypot(*np.gradient(picture)) * np.float32(scale / _STEEPEST), 1)
    return 1 / (np.float32(_ALPHA) * np.log2(1 + slope) + 1)


def steps(plane: Floats) -> Floats:
    """To the next pixel down and to the next across, or 0 where there is none."""
    found = np.zeros((2, *plane.shape), np.float32)
    found[0, :-1], found[1, :, :-1] = plane[1:] - plane[:-1], plane[:, 1:] - plane[:, :-1]
    return found


def steps_adjoint(links: Floats) -> Floats:
    plane, down, across = np.zeros(links.shape[1:], np.float32), links[0, :-1], links[1, :, :-1]
    plane[1:] += down
    plane[:-1] -= down
    plane[:, 1:] += across
    plane[:, :-1] -= across
    return plane


def membrane(stiffness: Floats | float) -> Linear:
    """With a stiffness for each of the `steps`."""
    return lambda plane: steps_adjoint(steps(plane) * np.float32(stiffness))
