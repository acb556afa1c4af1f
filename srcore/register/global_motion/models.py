"""Motion models, and the choice of the simplest that the data warrant.

A *normalised* motion acts on coordinates that are centred, and run from -1 to 1 along the longer side. A correction to
it has eight parameters: two of shift, the angle, the logarithm of the zoom, two of shear, and two of perspective. Each
model takes the first so many of them, so one Cholesky factorisation solves and compares all models.
"""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.jit import inlined, leaf
from srcore.model.geometry import Shape
from srcore.tuning import global_motion as tuning

MODELS = {"shift": 2, "rigid": 3, "similarity": 4, "affine": 6, "homography": 8}  # the number of each one's parameters
NAMES = {size: model for model, size in MODELS.items()}
_SIZES = tuple(MODELS.values())
_MAX_STRETCH, _MAX_ANISOTROPY, _MIN_DEPTH_RATIO = 2, 1.5, 0.6  # exact: the limits on a transform, given or found
GRADIENT, SOLUTION, SYSTEM_ROWS = 8, 9, 10  # the rows of a system of equations, after the eight of its Hessian


@lru_cache(64)
def _normalisers(shape: Shape) -> tuple[Matrix, Matrix]:
    """Return the matrices from pixels to normalised coordinates, and back."""
    half = max(shape) / 2
    there = np.array([[1, 0, -(shape[1] - 1) / 2], [0, 1, -(shape[0] - 1) / 2], [0, 0, half]]) / half
    return there, np.linalg.inv(there)


def normalised(transform: Matrix, shape: Shape) -> Matrix:
    there, back = _normalisers(shape)
    motion = there @ transform @ back
    return motion / motion[2, 2]


def in_pixels(motion: Matrix, shape: Shape) -> Matrix:
    there, back = _normalisers(shape)
    transform = back @ motion @ there
    return transform / transform[2, 2]


def jacobian(x: Array, y: Array, gradient_x: Array, gradient_y: Array, shape: Shape) -> Floats:
    """Return the derivatives by the parameters of a picture with these gradients (per pixel) at these points."""
    half = max(shape) / 2
    u, v = (x - (shape[1] - 1) / 2) / half, (y - (shape[0] - 1) / 2) / half
    du, dv = gradient_x * half, gradient_y * half
    outward = du * u + dv * v
    rows = du, dv, dv * u - du * v, outward, du * u - dv * v, du * v + dv * u, -outward * u, -outward * v
    return np.array(rows, np.float32)


@inlined
def linear_parts(motion: Matrix) -> tuple[complex, complex]:
    """Return the u and v for which the motion's linear part takes z = x + iy to u z + v conj(z)."""
    a, b, c, d = motion[0, 0] / 2, motion[0, 1] / 2, motion[1, 0] / 2, motion[1, 1] / 2
    return complex(a + d, c - b), complex(a - d, c + b)


@leaf
def is_camera_motion(motion: Matrix, height: int, width: int) -> bool:
    """Return whether a normalised motion neither mirrors a picture of this size, nor stretches it beyond two to one."""
    conformal, shear = linear_parts(motion)
    most, least = abs(conformal) + abs(shear), abs(conformal) - abs(shear)  # the singular values
    tilt = (abs(motion[2, 0]) * width + abs(motion[2, 1]) * height) / max(height, width)
    in_range = least > 1 / _MAX_STRETCH and most < min(_MAX_STRETCH, _MAX_ANISOTROPY * least)
    return in_range and 1 - tilt > _MIN_DEPTH_RATIO * (1 + tilt) and abs(motion[0, 2] + motion[1, 2]) < np.inf


def is_plausible(transform: Matrix, shape: Shape) -> bool:
    """Return whether a camera could have moved so within a burst."""
    with np.errstate(all="ignore"):
        return is_camera_motion(normalised(transform, shape), int(shape[0]), int(shape[1]))


@inlined
def _factorise(system: Matrix) -> None:
    """Replace the Hessian H by its Cholesky factor L, and the gradient g by the y of L y = g."""
    trace = 0.0
    for i in range(8):
        trace += system[i, i]
    for i in range(GRADIENT + 1):
        for j in range(min(i + 1, 8)):
            rest = system[i, j]
            for k in range(j):
                rest -= system[i, k] * system[j, k]
            # The damping holds still what the picture says nothing about, such as a shift along stripes.
            system[i, j] = np.sqrt(max(rest, 0.0) + tuning.DAMPING * trace + 1e-30) if i == j else rest / system[j, j]


@inlined
def _parameters(motion: Matrix, out: Matrix) -> None:
    """Write the correction that would lead to this motion from a pure shift."""
    u, v = linear_parts(motion)
    turn, shear, area = cmath.log(u), v / u.conjugate(), abs(u) ** 2 - abs(v) ** 2
    out[0], out[1], out[2], out[3], out[4], out[5] = 0.0, 0.0, turn.imag, turn.real, shear.real, shear.imag
    out[6] = (motion[2, 0] * motion[1, 1] - motion[2, 1] * motion[1, 0]) / area
    out[7] = (motion[2, 1] * motion[0, 0] - motion[2, 0] * motion[0, 1]) / area


@inlined
def _correct(motion: Matrix, step: Matrix, size: int, out: Matrix) -> None:
    """Apply a correction in the reference's coordinates, and keep of the result what a model of this size has."""
    turn, shear = cmath.exp(complex(step[3], step[2])), complex(step[4], step[5])
    for k in (2, 1, 0):
        z, depth = complex(motion[0, k], motion[1, k]), motion[2, k]
        moved = turn * z + shear * z.conjugate() + complex(step[0], step[1]) * depth
        depth += step[6] * z.real + step[7] * z.imag
        if k == 2:
            unit = depth
        out[0, k], out[1, k], out[2, k] = moved.real / unit, moved.imag / unit, depth / unit * (size == 8 or k == 2)
    if size <= 4:
        u = linear_parts(out)[0]
        u = u if size == 4 else u / abs(u) if size == 3 else 1 + 0j
        out[0, 0], out[0, 1], out[1, 0], out[1, 1] = u.real, -u.imag, u.imag, u.real


@leaf
def solve_step(
    system: Matrix, scatter: tuple[float, float, float], motion: Matrix, fewest: int, most: int, out: Matrix
) -> tuple[int, float]:
    """Step from a normalised motion to `out` by Gauss-Newton, under the best model of `fewest` to `most` parameters.

    The best has the least chi-squared plus a penalty for each parameter. Returns its size and the step's chi-squared.
    `system` is overwritten. `scatter` sets the unit of chi-squared. It holds the squared error that a shift of each
    cell would explain, those shifts' degrees of freedom, and the least unit. What a homography leaves of that error,
    for each degree of freedom, is the unit: aliases and smoothed noise make neighbouring points err alike.
    """
    _factorise(system)
    target, step, left = system[GRADIENT], system[SOLUTION], scatter[0]
    for i in range(8):
        left -= target[i] ** 2
    unit = max(left / max(scatter[1] - 8, 1.0), scatter[2])
    _parameters(motion, step)
    size, least, lost = most, np.inf, 0.0
    for i in range(8, fewest - 1, -1):
        if i <= most and i in _SIZES and lost / unit + tuning.PARAMETER_PENALTY * i < least:
            size, least = i, lost / unit + tuning.PARAMETER_PENALTY * i
        gap = target[i - 1]
        for j in range(i - 1, 8):
            gap += system[j, i - 1] * step[j]
        lost += gap * gap
    significance = 0.0
    for i in range(7, -1, -1):  # back substitution, in which the parameters that the model lacks return to zero
        later = 0.0
        for j in range(i + 1, 8):
            later += system[j, i] * step[j]
        step[i] = (target[i] - later) / system[i, i] if i < size else -step[i]
        significance += (later + system[i, i] * step[i]) ** 2
    _correct(motion, step, size, out)
    return size, significance / unit


@dataclass(frozen=True)
class MotionEquations:
    """Normal equations for a correction p: hessian (8x8) @ p = gradient, both divided by the residuals' variance."""

    hessian: Matrix
    gradient: Matrix

    def step(self, model: str) -> Matrix:
        """Return the parameters of the best correction within a model."""
        return self._solved(np.eye(3), MODELS[model], MODELS[model])[2]

    def displacement(self, before: Matrix, after: Matrix, shape: Shape) -> float:
        """Return how far a small change of transform moves the picture's detail, in pixels."""
        (a, b, x), (c, d, y), (p, q, _) = (normalised(after @ np.linalg.inv(before), shape) - np.eye(3)).tolist()
        change = np.array([x, y, (c - b) / 2, (a + d) / 2, (a - d) / 2, (b + c) / 2, p, q])
        shifting = (self.hessian[0, 0] + self.hessian[1, 1]) / 2 + 1e-12
        return float(max(change @ self.hessian @ change, 0) / shifting) ** 0.5 * max(shape) / 2

    def simplest_model(self, transform: Matrix, shape: Shape) -> str:
        """Return the model that these equations warrant, if they were gathered under `transform`."""
        return NAMES[self._solved(normalised(transform, shape), _SIZES[0], _SIZES[-1])[0]]

    def best_of_model(self, transform: Matrix, model: str, shape: Shape) -> Matrix:
        return in_pixels(self._solved(normalised(transform, shape), MODELS[model], MODELS[model])[1], shape)

    def _solved(self, motion: Matrix, fewest: int, most: int) -> tuple[int, Matrix, Matrix]:
        system, out = np.vstack([self.hessian, self.gradient, np.zeros(8)]), np.empty((3, 3))
        return (
            solve_step(system, (0.0, 0.0, tuning.POINT_CORRELATION), motion, fewest, most, out)[0],
            out,
            system[SOLUTION],
        )
