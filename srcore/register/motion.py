"""Kinds of motion, and the choice of the simplest that the data warrant.

A small motion has eight parameters, added to the identity in coordinates that run from -1 to 1 along the longer side.
Each kind of motion is a subspace of them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.model.geometry import Shape, corners

_AXES = np.eye(8)
_SHIFT, _TURN, _ZOOM = [_AXES[2], _AXES[5]], _AXES[3] - _AXES[1], _AXES[0] + _AXES[4]
KINDS = {
    "shift": np.array(_SHIFT).T,
    "rigid": np.array([*_SHIFT, _TURN]).T,
    "similarity": np.array([*_SHIFT, _TURN, _ZOOM]).T,
    "affine": _AXES[:, :6],
    "projective": _AXES,
}
# What a parameter must take off chi-squared. It is far above the textbook's 2, because smoothing and aliasing
# correlate the errors of neighbouring pixels.
_PRICE = 25.0
FINEST_NOISE = 2e-4


def _normaliser(shape: Shape) -> Matrix:
    half = max(shape) / 2
    return np.array([[1, 0, -(shape[1] - 1) / 2], [0, 1, -(shape[0] - 1) / 2], [0, 0, half]]) / half


def jacobian(x: Array, y: Array, slope_x: Array, slope_y: Array, shape: Shape) -> Floats:
    """How a picture with these slopes at these points changes with each parameter: 8 rows."""
    half = max(shape) / 2
    u, v, du, dv = (x - (shape[1] - 1) / 2) / half, (y - (shape[0] - 1) / 2) / half, slope_x * half, slope_y * half
    outward = du * u + dv * v
    return np.array([du * u, du * v, du, dv * u, dv * v, dv, -outward * u, -outward * v], np.float32)


def as_transform(parameters: Matrix, shape: Shape) -> Matrix:
    normaliser = _normaliser(shape)
    return np.linalg.inv(normaliser) @ (np.eye(3) + np.append(parameters, 0).reshape(3, 3)) @ normaliser


def as_parameters(transform: Matrix, shape: Shape) -> Matrix:
    normaliser = _normaliser(shape)
    normal = normaliser @ transform @ np.linalg.inv(normaliser)
    return (normal / normal[2, 2] - np.eye(3)).ravel()[:8]


def nearest_of_kind(transform: Matrix, kind: str, shape: Shape) -> Matrix:
    basis = KINDS[kind]
    parameters = basis @ np.linalg.lstsq(basis, as_parameters(transform, shape), rcond=None)[0]
    if kind == "rigid":
        turn = np.arctan2(parameters[3], 1 + as_parameters(transform, shape)[[0, 4]].mean())
        parameters[[0, 1, 3, 4]] = np.cos(turn) - 1, -np.sin(turn), np.sin(turn), np.cos(turn) - 1
    return as_transform(parameters, shape)


def is_plausible(transform: Matrix, shape: Shape) -> bool:
    """Whether a camera could have moved so within a burst: no fold, and no stretch beyond two to one."""
    if not np.isfinite(transform).all():
        return False
    parameters = as_parameters(transform, shape)
    depth = corners(shape) @ transform[2, :2] + transform[2, 2]
    linear = np.eye(2) + parameters[[0, 1, 3, 4]].reshape(2, 2)
    most, least = np.linalg.svd(linear, compute_uv=False)
    return bool(
        np.linalg.det(linear) > 0 and least > 0.5 and most < min(2, 1.5 * least) and depth.min() > 0.6 * depth.max()
    )


@dataclass(frozen=True)
class Fit:
    """Weighted least squares for a small motion: curvature @ step = gradient, in units of the noise's variance."""

    curvature: Matrix
    gradient: Matrix

    @classmethod
    def apart_from_tone(cls, curvature: Matrix, gradient: Matrix, variance: float) -> Fit:
        """From equations whose last two parameters, contrast and brightness, are free but of no interest."""
        variance = max(variance, FINEST_NOISE**2)
        tone = np.linalg.solve(curvature[8:, 8:] + 1e-6 * np.eye(2), curvature[8:, :8]).T
        return cls(
            (curvature[:8, :8] - tone @ curvature[8:, :8]) / variance, (gradient[:8] - tone @ gradient[8:]) / variance
        )

    def step(self, kind: str) -> Matrix:
        basis = KINDS[kind]
        return basis @ _damped_solve(basis.T @ self.curvature @ basis, basis.T @ self.gradient)

    def displacement(self, before: Matrix, after: Matrix, shape: Shape) -> float:
        """How far a change of transform moves the picture's detail, in pixels. Blank parts do not count."""
        change = as_parameters(after @ np.linalg.inv(before), shape)
        shifting = (self.curvature[2, 2] + self.curvature[5, 5]) / 2 + 1e-12
        return float(max(change @ self.curvature @ change, 0) / shifting) ** 0.5 * max(shape) / 2

    def simplest_kind(self, transform: Matrix, shape: Shape) -> str:
        """The kind with the least misfit plus price, for a fit taken near `transform`."""
        # The fit's parameters act in the reference, so they are compared with motions composed from the left.
        best = as_transform(self.step("projective"), shape) @ transform

        def cost(kind: str) -> float:
            gap = as_parameters(best @ np.linalg.inv(nearest_of_kind(best, kind, shape)), shape)
            gap = gap - Fit(self.curvature, self.curvature @ gap).step(kind)
            return float(gap @ self.curvature @ gap) + _PRICE * KINDS[kind].shape[1]

        return min(KINDS, key=cost)

    def best_of_kind(self, transform: Matrix, kind: str, shape: Shape) -> Matrix:
        simple = nearest_of_kind(transform, kind, shape)
        left = self.gradient - self.curvature @ as_parameters(simple @ np.linalg.inv(transform), shape)
        return nearest_of_kind(as_transform(Fit(self.curvature, left).step(kind), shape) @ simple, kind, shape)


def _damped_solve(curvature: Matrix, gradient: Matrix) -> Matrix:
    """Directions that the picture says nothing about, such as along stripes, stay where they are."""
    damping = 1e-5 * np.trace(curvature) / len(gradient) + 1e-12
    return np.linalg.solve(curvature + damping * np.eye(len(gradient)), gradient)
