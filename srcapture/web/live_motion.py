"""Whether the camera moves enough, from live frame to live frame, for a burst to gain detail."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from srcore.compute.arrays import Array

FRAMES, _LEAST_FRAMES, _SECONDS = 8, 5, 10.0
# Shifts with a sigma of s pixels leave the mean of exp(2 pi i shift) at exp(-2 pi² s²), which here is under a half.
ENOUGH = 0.2
_BAND = 0.2  # cycles per pixel; above it, aliasing corrupts the phase
_COHERENT = 0.5  # the two frames share more than they differ by


@dataclass(frozen=True)
class _Step:
    shift: Array  # x and y
    error: float  # its standard error


def estimate_shift(first: Array, second: Array) -> tuple[Array, float] | None:
    """A translation, from the phase of the cross-spectrum (Vandewalle et al. 2006, section 3.2).

    Gives (dx, dy) in pixels, such that second(x, y) = first(x + dx, y + dy), and its standard error. The whole pixels
    come from the peak of the correlation, and the rest from a weighted fit of phase = 2 pi f·d. None if in some
    direction the frames share less than they differ by, as with noise alone or one straight edge.
    """
    cross = _spectrum(first) * _spectrum(second).conj()
    correlation, shape = np.fft.irfft2(cross / np.sqrt(np.abs(cross) + 1e-12), first.shape), np.array(first.shape)
    whole = (np.array(np.unravel_index(correlation.argmax(), first.shape)) + shape // 2) % shape - shape // 2
    if (np.abs(whole) > shape / 3).any():
        return None
    a, b = (
        image[tuple(slice(max(n, 0), side + min(n, 0)) for n, side in zip(sign * whole, shape, strict=True))]
        for image, sign in ((first, 1), (second, -1))
    )
    grid = np.stack(np.meshgrid(np.fft.rfftfreq(a.shape[1]), np.fft.fftfreq(a.shape[0])), -1)
    band = np.linalg.norm(grid, axis=-1) < _BAND
    angular, one, other = 2 * np.pi * grid[band], _spectrum(a)[band], _spectrum(b)[band]
    cross = other * one.conj()

    def moments(weights: Array) -> Array:
        return angular.T * weights @ angular + 1e-12 * np.eye(2)

    inverse = np.linalg.inv(moments(np.abs(cross)))
    rest = inverse @ (angular.T @ (np.abs(cross) * np.angle(cross)))
    left = cross * np.exp(-1j * (angular @ rest))
    shared = np.linalg.solve(moments((np.abs(one) ** 2 + np.abs(other) ** 2) / 2), moments(left.real))
    if not cross.any() or np.linalg.eigvals(shared).real.min() < _COHERENT:
        return None
    covariance = inverse @ moments((np.abs(cross) * np.angle(left)) ** 2) @ inverse
    return whole[::-1] + rest, 2 * float(
        np.sqrt(covariance.diagonal().max())
    )  # the window ties four frequencies into one


def _spectrum(image: Array) -> Array:
    window = np.outer(*map(np.hanning, image.shape))
    return np.fft.rfft2(window * (image - np.average(image, weights=window)) / (image.std() + 1e-6))


class MotionGauge:
    """Of one part of one camera's view."""

    def __init__(self) -> None:
        self._last: Sequence[tuple[Array, float]] = ()
        self._steps: deque[tuple[float, _Step | None]] = deque(maxlen=FRAMES - 1)

    def add(self, images: Sequence[tuple[Array, float]]) -> None:
        """Grey images of one frame, the finest first, each with the width of its pixels in the camera's own."""
        if self._last:
            found = (
                _Step(pitch * shift[0], pitch * shift[1])
                for (first, pitch), (second, _) in zip(self._last, images, strict=True)
                if (shift := estimate_shift(first, second))
            )
            self._steps.append((time.monotonic(), next(found, None)))
        self._last = images

    def verdict(self) -> dict[str, Any]:
        """`spread` is the sigma of the positions, across and down, in the camera's pixels."""
        recent = [step for moment, step in self._steps if moment > time.monotonic() - _SECONDS]
        if len(steps := [step for step in recent if step]) < _LEAST_FRAMES - 1:
            return {"verdict": "measuring" if len(recent) < FRAMES - 1 else "unknown", "spread": None}
        spread = np.cumsum([(0, 0), *(step.shift for step in steps)], axis=0).std(0, ddof=1)
        error = float(np.sqrt(np.mean([step.error**2 for step in steps])))
        moves = spread > max(ENOUGH, 3 * error)
        verdict = (
            "enough" if moves.all() else "unknown" if error > ENOUGH / 2 else "one-way" if moves.any() else "still"
        )
        return {"verdict": verdict, "spread": np.round(spread, 2).tolist()}
