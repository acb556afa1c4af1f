"""Motion models, and the choice of the simplest that the data warrant.

A homography is I + [[p0, p1, p2], [p3, p4, p5], [p6, p7, 0]], in coordinates that are centred and run from -1 to 1
along the longer side. Each model is a subspace of p, and `MODELS` holds its basis, 8 x parameters.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.model.geometry import Shape
from srcore.tuning import global_motion as tuning

_AXES = np.eye(8)
_SHIFT, _ROTATION, _ZOOM = [_AXES[2], _AXES[5]], _AXES[3] - _AXES[1], _AXES[0] + _AXES[4]
MODELS = {
    "shift": np.array(_SHIFT).T,
    "rigid": np.array([*_SHIFT, _ROTATION]).T,
    "similarity": np.array([*_SHIFT, _ROTATION, _ZOOM]).T,
    "affine": _AXES[:, :6],
    "homography": _AXES,
}

_BASES = np.array([np.pad(basis, ((0, 0), (0, 8 - basis.shape[1]))) for basis in MODELS.values()])
_SIZES = np.array([basis.shape[1] for basis in MODELS.values()])
_PROJECTIONS = {model: basis @ np.linalg.pinv(basis) for model, basis in MODELS.items()}
_IDENTITY = np.eye(3)
_MAX_STRETCH, _MAX_ANISOTROPY, _MIN_DEPTH_RATIO = 2, 1.5, 0.6  # exact: the limits on a transform, given or found


@lru_cache(64)
def _normalisers(shape: Shape) -> tuple[Matrix, Matrix]:
    """There and back."""
    half = max(shape) / 2
    there = np.array([[1, 0, -(shape[1] - 1) / 2], [0, 1, -(shape[0] - 1) / 2], [0, 0, half]]) / half
    return there, np.linalg.inv(there)


def _matrix(parameters: Matrix) -> Matrix:
    return _IDENTITY + np.concatenate((parameters, (0,))).reshape(3, 3)


def _parameters(normal: Matrix) -> Matrix:
    """Of one normalised motion, or of a stack of them."""
    return (normal / normal[..., 2:, 2:] - _IDENTITY).reshape(*normal.shape[:-2], 9)[..., :8]


def _nearest(parameters: Matrix, model: str) -> Matrix:
    nearest = _PROJECTIONS[model] @ parameters
    if model == "rigid":
        angle = math.atan2(nearest[3], 1 + (parameters[0] + parameters[4]) / 2)
        nearest[:2], nearest[3:5] = (math.cos(angle) - 1, -math.sin(angle)), (math.sin(angle), math.cos(angle) - 1)
    return nearest


def jacobian(x: Array, y: Array, gradient_x: Array, gradient_y: Array, shape: Shape) -> Floats:
    """The derivatives by p of a picture with these gradients (per pixel) at these points: 8 x points."""
    half = max(shape) / 2
    u, v, du, dv = (
        (x - (shape[1] - 1) / 2) / half,
        (y - (shape[0] - 1) / 2) / half,
        gradient_x * half,
        gradient_y * half,
    )
    outward = du * u + dv * v
    return np.array([du * u, du * v, du, dv * u, dv * v, dv, -outward * u, -outward * v], np.float32)


def as_transform(parameters: Matrix, shape: Shape) -> Matrix:
    there, back = _normalisers(shape)
    return back @ _matrix(parameters) @ there


def as_parameters(transform: Matrix, shape: Shape) -> Matrix:
    there, back = _normalisers(shape)
    return _parameters(there @ transform @ back)


def nearest_of_model(transform: Matrix, model: str, shape: Shape) -> Matrix:
    return as_transform(_nearest(as_parameters(transform, shape), model), shape)


def is_plausible(transform: Matrix, shape: Shape) -> bool:
    """Whether a camera could have moved so within a burst: no fold, and no stretch beyond two to one."""
    if not np.isfinite(transform).all():
        return False
    (a, b, _, c, d), (across, down, depth) = as_parameters(transform, shape)[:5].tolist(), transform[2].tolist()
    depths = [depth + across * x + down * y for x in (0, shape[1] - 1) for y in (0, shape[0] - 1)]
    conformal, shear = math.hypot(2 + a + d, c - b) / 2, math.hypot(a - d, c + b) / 2
    most, least = conformal + shear, conformal - shear  # the singular values; a mirror makes the second negative
    in_range = least > 1 / _MAX_STRETCH and most < min(_MAX_STRETCH, _MAX_ANISOTROPY * least)
    return in_range and min(depths) > _MIN_DEPTH_RATIO * max(depths)


@dataclass(frozen=True)
class MotionEquations:
    """Normal equations for a correction p: hessian (8x8) @ p = gradient, both divided by the residuals' variance."""

    hessian: Matrix
    gradient: Matrix

    @classmethod
    def marginalised(cls, hessian: Matrix, gradient: Matrix, variance: float) -> MotionEquations:
        """From 10x10 equations, by the Schur complement of the last two parameters: contrast and brightness."""
        variance = max(variance, tuning.MIN_NOISE**2)
        tone = np.linalg.solve(hessian[8:, 8:] + 1e-6 * np.eye(2), hessian[8:, :8]).T
        return cls(
            (hessian[:8, :8] - tone @ hessian[8:, :8]) / variance, (gradient[:8] - tone @ gradient[8:]) / variance
        )

    def step(self, model: str) -> Matrix:
        basis = MODELS[model]
        return basis @ _damped_solve(basis.T @ self.hessian @ basis, basis.T @ self.gradient, basis.shape[1])

    def displacement(self, before: Matrix, after: Matrix, shape: Shape) -> float:
        """How far a change of transform moves the picture's detail, in pixels. Blank parts do not count."""
        change = as_parameters(after @ np.linalg.inv(before), shape)
        shifting = (self.hessian[2, 2] + self.hessian[5, 5]) / 2 + 1e-12
        return float(max(change @ self.hessian @ change, 0) / shifting) ** 0.5 * max(shape) / 2

    def simplest_model(self, transform: Matrix, shape: Shape) -> str:
        """The model with the least chi-squared plus a penalty for each parameter, for a fit taken near `transform`."""
        # The fit's parameters act in the reference, so they are compared with motions composed from the left.
        best = _matrix(self.step("homography")) @ _matrix(as_parameters(transform, shape))
        parameters = _parameters(best)
        gaps = _parameters(best @ np.linalg.inv([_matrix(_nearest(parameters, model)) for model in MODELS]))[..., None]
        projected = _BASES.swapaxes(1, 2) @ self.hessian
        gaps = gaps - _BASES @ _damped_solve(projected @ _BASES, projected @ gaps, _SIZES[:, None, None])
        return list(MODELS)[((gaps * (self.hessian @ gaps)).sum((1, 2)) + tuning.PARAMETER_PENALTY * _SIZES).argmin()]

    def best_of_model(self, transform: Matrix, model: str, shape: Shape) -> Matrix:
        simple = nearest_of_model(transform, model, shape)
        left = self.gradient - self.hessian @ as_parameters(simple @ np.linalg.inv(transform), shape)
        step = MotionEquations(self.hessian, left).step(model)
        return nearest_of_model(as_transform(step, shape) @ simple, model, shape)


def _damped_solve(hessian: Matrix, gradient: Matrix, size: int | Array) -> Matrix:
    """Directions that the picture says nothing about, such as along stripes, stay where they are."""
    damping = tuning.DAMPING * hessian.trace(0, -2, -1)[..., None, None] / size + 1e-12
    return np.linalg.solve(hessian + damping * _AXES[: hessian.shape[-1], : hessian.shape[-1]], gradient)
