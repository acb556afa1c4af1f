"""Where a picture fails to explain a frame, beside the noise and the frame's own contrast.

Over the `cells` of 2x2 px, with the Gaussians g and G, the residuals r = y - A(x) have two parts:

    tone      G * (g * r)²                 allowed: MARGIN (its noise)² + G * (SLACK * the steps between cells)²
    detail    G * (r within a cell)²       allowed: MARGIN (its noise)² + G * (SLACK * y within a cell)²

A ghost or a wrong exposure shows in the first. A wrong PSF or a misplaced frame shows in the second. Of either, the
share that is the picture's own fault is 1 - allowed / error. No term depends on contrast or offset.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from srcore.compute.arrays import Floats
from srcore.compute.caching import cached
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.view import FULL_CONFIDENCE
from srcore.tuning import validate as tuning
from srcore.validate.cells import FrameCells

# That quantile of a cell's squared scatter, in white noise of variance 1. A mosaic's has one degree of freedom.
_QUIET_SQUARES = [np.float32(2 * special.gammaincinv(n / 2, tuning.QUIET_CELLS) / n) for n in (2, 1)]


class Consistency:
    """Planes over the cells. The shares run from 0 to 1."""

    def __init__(self, cells: FrameCells, noise: float, coding_noise: float, scale: float) -> None:
        """`noise` is the sensor's, as the burst shows it. Frames that do not line up have swollen that."""
        self.cells, self._is_mosaic, self._scale = cells, cells.view.mosaic is not None, scale
        self._missed = separable(np.square(_without_specks(cells.missed)), gaussian_taps(tuning.DETAIL_SIGMA))
        self._detail = separable(np.square(cells.detail), gaussian_taps(tuning.DETAIL_SIGMA))
        self._counted = (cells.weight > 0).astype(np.float32)
        missed, most = self._quiet_variance(cells.missed), self._quiet_variance(cells.detail)
        weight = np.clip(_pooled(cells.weight) / (_pooled(self._counted) + np.float32(1e-6)), 1 / FULL_CONFIDENCE, 1)
        self._coarse_variance, self._variance = (
            np.maximum(np.float32(variance + coding_noise**2 + 1e-12) / weight, min(missed, most))
            for variance in (noise**2, min(noise**2, tuning.UNEVEN_NOISE * most))
        )

    def _quiet_variance(self, scatter: Floats) -> float:
        """That of the white noise that the quieter cells have. What clips has none."""
        some = scatter[::2, ::2][self.cells.weight[::2, ::2] * self.cells.detail[::2, ::2] > 0]
        rank = int(tuning.QUIET_CELLS * some.size)
        return float(np.partition(some, rank)[rank] ** 2 / _QUIET_SQUARES[self._is_mosaic]) if rank else 0.0

    @cached
    def residual(self) -> Floats:
        """g * r, by channel."""
        return np.array(
            [separable(plane, gaussian_taps(tuning.CONSISTENCY_SIGMAS[0])) for plane in self.cells.residual]
        )

    @cached
    def tone(self) -> Floats:
        smooth = gaussian_taps(tuning.CONSISTENCY_SIGMAS[0])
        passed = (2 * float(smooth @ smooth) - float(smooth[0]) ** 2) ** 2 / (1 if self._is_mosaic else 4)
        allowed = self._coarse_variance * np.float32(tuning.TONE_MARGIN * passed) + self._steps * np.float32(
            tuning.TONE_SLACK**2
        )
        return _own_share(self._tone_error, allowed)

    @cached
    def detail(self) -> Floats:
        slack = self._detail * np.float32(tuning.DETAIL_SLACK[self._is_mosaic] ** 2)
        return _own_share(self._missed, self._variance * np.float32(tuning.DETAIL_MARGIN) + slack)

    @cached
    def invention(self) -> Floats:
        """The share of what deconvolution added that is more than the frame's own detail and noise suggest."""
        usual = (tuning.USUAL_ADDITION[self._is_mosaic] * max(self._scale / 2, 1)) ** 2  # a finer grid holds more
        allowed = (self._detail + self._variance) * np.float32(usual)
        return _own_share(separable(self.cells.added, gaussian_taps(tuning.DETAIL_SIGMA)), allowed)

    @property
    def unseen(self) -> Floats:
        """The share of the cells around that do not count."""
        return 1 - _pooled(self._counted)

    def no_better(self, other: Consistency) -> Floats:
        """1 where it errs as much as another picture on the same frame, and 0 where it errs clearly less."""
        ratio = self._error / (other._error + np.float32(1e-20))
        return np.clip((ratio - np.float32(tuning.CLEARLY_BETTER)) / np.float32(1 - tuning.CLEARLY_BETTER), 0, 1)

    @cached
    def _error(self) -> Floats:
        return separable(self._missed + self._tone_error, gaussian_taps(tuning.LEFT_OUT_SIGMA))

    @cached
    def _tone_error(self) -> Floats:
        return _pooled(np.einsum("cyx,cyx->yx", self.residual, self.residual)) / np.float32(len(self.residual))

    @cached
    def _steps(self) -> Floats:
        """Squared: between the cells, and within them, where stripes hide from the cells' means."""
        level, steps = self.cells.level, np.square(self.cells.detail) * np.float32(4)
        steps[1:-1] += np.square(level[2:] - level[:-2]) / 4
        steps[:, 1:-1] += np.square(level[:, 2:] - level[:, :-2]) / 4
        return _pooled(steps * self._counted)


def _pooled(plane: Floats) -> Floats:
    return separable(plane, gaussian_taps(tuning.CONSISTENCY_SIGMAS[1]))


def _without_specks(plane: Floats) -> Floats:
    """No cell exceeds all four of its neighbours. A cosmic ray in the reference is no fault of the picture."""
    padded = np.zeros((len(plane) + 2, plane.shape[1] + 2), np.float32)
    padded[1:-1, 1:-1] = plane
    beside, above = np.maximum(padded[1:-1, 2:], padded[1:-1, :-2]), np.maximum(padded[2:, 1:-1], padded[:-2, 1:-1])
    return np.minimum(plane, np.maximum(beside, above))


def _own_share(error: Floats, allowed: Floats) -> Floats:
    return 1 - allowed / np.maximum(error, allowed + np.float32(1e-20))
