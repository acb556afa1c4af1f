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

_LONGEST_TRANSFORM = 1024  # pixels
_BLOCK, _BLOCKS_ON_A_SIDE = 16, 3


class SingleMethodSearch:
    def __init__(self, reference: Pyramid, name: str) -> None:
        self._reference, self._name = reference, name
        self._keren = KerenRegistration(reference, max(reference.levels))
        self._level = reference.level_within(_LONGEST_TRANSFORM)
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
    """From coarse to fine in whole pixels, and at last in halves and quarters."""
    levels = sorted(reference.levels, reverse=True)
    transform: Matrix = np.eye(3)
    searches = [
        (levels[0], 1.0, 6),
        *((level, 1.0, 2) for level in levels),
        *((levels[-1], n, 1) for n in (0.5, 0.25, 0.25)),
    ]
    for level, step, reach in searches:
        small = rescaled(transform, 0.5**level)
        small = small @ _correction(reference.levels[level], frame.levels[level], small, step, reach)
        if models.is_plausible(small, frame.levels[level].shape[:2]):
            transform = rescaled(small, 2**level)
    return transform


def _correction(reference: Floats, frame: Floats, transform: Matrix, step: float, reach: int) -> Matrix:
    """The shift, turn and zoom that best fit the blocks' own steps, within the frame."""
    side = max(min(_BLOCK, min(frame.shape) // _BLOCKS_ON_A_SIDE), 4)
    rows, columns = (n // side for n in frame.shape)
    moves = step * np.array(sorted(itertools.product(range(-reach, reach + 1), repeat=2), key=np.linalg.norm))
    seen, costs = separable(frame, AS_SAMPLED)[: rows * side, : columns * side], []
    for move in moves:
        shown = warped(reference, transform @ translation(*move), (rows * side, columns * side), None, np.nan)
        costs.append((seen - shown).reshape(rows, side, columns, side).var((1, 3)).ravel())
    known = np.nan_to_num(costs, nan=np.inf)
    least, usual = known.min(0), np.nan_to_num(costs).sum(0) / np.maximum(np.isfinite(known).sum(0), 1)
    # A block counts by how clearly its best step stands out.
    weight = np.maximum(usual - least, 0) / (np.minimum(least, 1) + np.median(np.minimum(least, 1)) + 1e-9)
    weight *= np.isfinite(known).mean(0) > (0.3 if reach > 2 else 0.99)
    y, x = (np.indices((rows, columns)).reshape(2, -1) + 0.5) * side - 0.5
    return _similarity(x + 1j * y, moves[known.argmin(0)] @ (1, 1j), weight, step)


def _similarity(places: Array, moves: Array, weight: Array, step: float) -> Matrix:
    """Points are complex numbers."""
    if np.count_nonzero(weight) < 3:
        return np.eye(3)
    fitted = np.full_like(moves, np.median(moves[weight > 0].real) + 1j * np.median(moves[weight > 0].imag))
    for _ in range(5):
        share = weight / (1 + np.abs((moves - fitted) / step) ** 2) ** 2
        middle, shift = np.average(places, weights=share), np.average(moves, weights=share)
        arms = places - middle
        turn = (share * arms.conj() * moves).sum() / ((share * np.abs(arms) ** 2).sum() + 1e-9)
        fitted = shift + turn * arms
    (a, b), (x, y) = ((z.real, z.imag) for z in (1 + turn, shift - turn * middle))
    return np.array([[a, -b, x], [b, a, y], [0, 0, 1]])
