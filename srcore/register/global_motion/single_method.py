"""Each of the three ways to register, by itself and as its paper has it. By default they help one another."""

from __future__ import annotations

import itertools

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.filters import separable
from srcore.model.geometry import rescaled, translation
from srcore.model.sampling import AS_SAMPLED, warped
from srcore.register.global_motion import models
from srcore.register.global_motion.fourier import FourierRegistration
from srcore.register.global_motion.keren import KerenRegistration, MotionEstimate
from srcore.register.pyramid import Pyramid
from srcore.tuning import global_motion as tuning


class SingleMethodSearch:
    def __init__(self, reference: Pyramid, name: str) -> None:
        self._reference, self._name = reference, name
        self._keren = KerenRegistration(reference, max(reference.levels))
        self._level = reference.level_within(tuning.FOURIER_SIDE)
        self._fourier = FourierRegistration(reference.levels[self._level]) if name == "fourier" else None

    def match(self, frame: Pyramid) -> MotionEstimate:
        if self._fourier:
            transform = rescaled(self._fourier.estimate(frame.levels[self._level]), 2**self._level)
        elif self._name == "keren":
            transform = self._keren.refine(frame, np.eye(3), "rigid").transform
        else:
            transform = _by_blocks(self._reference, frame)
        return self._keren.assess(frame, transform)


def _by_blocks(reference: Pyramid, frame: Pyramid) -> Matrix:
    """Block matching (Chaudhuri (ed.), Super-Resolution Imaging, chapter 7), from coarse to sub-pixel steps."""
    levels = sorted(reference.levels, reverse=True)
    transform: Matrix = np.eye(3)
    searches = [
        (levels[0], 1.0, min(reference.levels[levels[0]].shape) // 4),  # as far as the other methods reach
        *((level, 1.0, tuning.BLOCK_RADIUS) for level in levels),
        *((levels[-1], 0.5**n, 1) for n in range(1, tuning.BLOCK_HALVINGS + 1)),
    ]
    for level, step, radius in searches:
        small = rescaled(transform, 0.5**level)
        small = small @ _correction(reference.levels[level], frame.levels[level], small, step, radius)
        if models.is_plausible(small, frame.levels[level].shape[:2]):
            transform = rescaled(small, 2**level)
    return transform


def _correction(reference: Floats, frame: Floats, transform: Matrix, step: float, radius: int) -> Matrix:
    """The similarity, within the frame, that best fits the blocks' shifts of least residual variance."""
    side = min(tuning.BLOCK_SIDE, min(frame.shape) // tuning.MIN_BLOCKS)
    rows, columns = (n // side for n in frame.shape)
    moves = step * np.array(sorted(itertools.product(range(-radius, radius + 1), repeat=2), key=np.linalg.norm))
    seen, costs = separable(frame, AS_SAMPLED)[: rows * side, : columns * side], []
    for move in moves:
        shown = warped(reference, transform @ translation(*move), (rows * side, columns * side), None, np.nan)
        costs.append((seen - shown).reshape(rows, side, columns, side).var((1, 3)).ravel())
    known = np.nan_to_num(costs, nan=np.inf)
    least, usual = known.min(0), np.nan_to_num(costs).sum(0) / np.maximum(np.isfinite(known).sum(0), 1)
    # A block counts by how clearly its best step stands out.
    weight = np.maximum(usual - least, 0) / (np.minimum(least, 1) + np.median(np.minimum(least, 1)) + 1e-9)
    weight *= np.isfinite(known).mean(0) > (tuning.MIN_OVERLAP if radius > tuning.BLOCK_RADIUS else 1 - 1e-6)
    y, x = (np.indices((rows, columns)).reshape(2, -1) + 0.5) * side - 0.5
    return _similarity(x + 1j * y, moves[known.argmin(0)] @ (1, 1j), weight, step)


def _similarity(places: Array, moves: Array, weight: Array, step: float) -> Matrix:
    """IRLS for move = shift + factor * (place - mean place), with points as complex numbers."""
    if np.count_nonzero(weight) < 3:  # two points fit any similarity, and leave nothing to check it by
        return np.eye(3)
    fitted = np.full_like(moves, np.median(moves[weight > 0].real) + 1j * np.median(moves[weight > 0].imag))
    for _ in range(tuning.IRLS_ITERATIONS):
        share = weight / (1 + np.abs((moves - fitted) / step) ** 2) ** 2
        middle, shift = np.average(places, weights=share), np.average(moves, weights=share)
        arms = places - middle
        factor = (share * arms.conj() * moves).sum() / ((share * np.abs(arms) ** 2).sum() + 1e-9)
        fitted = shift + factor * arms
    (a, b), (x, y) = ((z.real, z.imag) for z in (1 + factor, shift - factor * middle))
    return np.array([[a, -b, x], [b, a, y], [0, 0, 1]])
