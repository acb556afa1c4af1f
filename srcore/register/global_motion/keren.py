"""Coarse-to-fine Gauss-Newton registration, after Keren, Peleg and Brada, as in Irani and Peleg (1991), section 2.1.

With T from the frame's pixels to the reference's, it minimises over the points p of the reference

    sum_p w(p) r(p)^2,    r = a frame(T^-1 p) + b - reference(p),    w = t / (t + r^2)^2

The Jacobian is the reference's, at its steepest points, so it is found once per burst. The contrast a is fitted at each
step, and so is a brightness b for each cell of points, which absorbs shadows. The IRLS weights w (Geman-McClure)
discount outliers, such as dust or a passer-by. Their tolerance t is the noise, plus the error that aliasing causes
at a steep point, so that no few strong edges rule the result.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, aligned, scratch
from srcore.compute.jit import kernel, leaf
from srcore.model.geometry import Shape
from srcore.model.sampling import with_slopes
from srcore.register.cell_points import LANES, SLOPE_X, VALUE
from srcore.register.global_motion import models
from srcore.register.global_motion.gauss_newton import ERROR, WORK_PLANES, converge
from srcore.register.pyramid import Pyramid
from srcore.tuning import global_motion as tuning

_BORDER = 2  # the reach of the spline that gives the gradients
_SIMPLEST, _FULLEST = min(models.NAMES), max(models.NAMES)


@dataclass(frozen=True)
class MotionEstimate:
    transform: Matrix  # from the frame to the reference, in full-size pixels
    model: str
    ncc: float  # of the gradients, where the two overlap: 1 for the same picture, 0 for another
    overlap: float  # the share of the reference that the frame covers
    unevenness: float = 0.0  # the share of the texture that is a little off, plus twice that which is far off

    @property
    def may_have_flow(self) -> bool:
        """Whether local motion is worth looking for: parts are a little off, or much is far off."""
        is_uneven = self.unevenness > tuning.FLOW_UNEVENNESS or self.ncc < tuning.LIKELY_NCC
        return is_uneven and self.ncc > tuning.CHANCE_NCC


@leaf
def _squared_gradient(plane: Floats, y: int, out: Floats) -> None:
    left, right = plane[y, _BORDER - 1 :], plane[y, _BORDER + 1 :]
    up, down = plane[y - 1, _BORDER:], plane[y + 1, _BORDER:]
    for x in range(out.size):
        out[x] = (right[x] - left[x]) ** 2 + (down[x] - up[x]) ** 2


@kernel
def _strongest(plane: Floats, cell: int, line: Floats, xs: Floats, ys: Floats) -> None:
    """The steepest pixel in each cell, so that the points cover the whole picture."""
    height, width = plane.shape[0] - 2 * _BORDER, plane.shape[1] - 2 * _BORDER
    best, where = np.empty(width, np.float32), np.empty(width, np.int32)
    for row in range(len(xs)):
        for x in range(width):
            best[x], where[x] = -1, row * cell
        for y in range(row * cell, min((row + 1) * cell, height)):
            _squared_gradient(plane, _BORDER + y, line)
            for x in range(width):
                steeper, so_far, its_row = line[x] > best[x], best[x], where[x]
                best[x], where[x] = line[x] if steeper else so_far, np.int32(y) if steeper else its_row
        for column in range(xs.shape[1]):
            found = column * cell
            for x in range(found + 1, min(found + cell, width)):
                found = x if best[x] > best[found] else found
            xs[row, column], ys[row, column] = _BORDER + found, _BORDER + where[found]


class _SteepPoints:
    """About `count` points on one level of the reference, laid out as `cell_points` says. All lie within `mask`."""

    def __init__(self, reference: Pyramid, level: int, count: int, mask: Array | None) -> None:
        self._level, plane, side = level, reference.levels[level], tuning.CELL_POINTS
        height, width = (n / 2**level for n in reference.shape)
        self._scale = max(height, width) / 2, (width - 1) / 2, (height - 1) / 2
        pitch = max(1, round(((plane.size if mask is None else np.count_nonzero(mask)) / count) ** 0.5))
        places = np.zeros((2, *(-(-(n - 2 * _BORDER) // pitch) for n in plane.shape)), np.float32)
        _strongest(plane, pitch, aligned(plane.shape[1] - 2 * _BORDER), *places)
        if mask is not None:
            places *= mask[places[1].astype(np.intp), places[0].astype(np.intp)]  # a point at (0, 0) reads as NaN
        x, y = _in_groups(places, side)
        self._points = np.vstack([x, y, with_slopes(plane, x, y)[:, 0]])
        unknown = np.isnan(self._points[VALUE:].sum(0))
        self._points[VALUE:, unknown], self._count = np.nan, max(int(np.count_nonzero(~unknown)), 1)
        slopes = np.where(unknown, 0, self._points[SLOPE_X:])
        self.steepness = np.sqrt(slopes[0] ** 2 + slopes[1] ** 2)
        rows = models.jacobian(x[0], y[0], slopes[0], slopes[1], (height, width)).reshape(_FULLEST, -1, side**2, LANES)
        known = np.maximum((~unknown).reshape(rows.shape[1:]).sum(1, np.float32, keepdims=True), 1)
        rows -= rows.sum(2, keepdims=True) / known  # each cell has a brightness of its own
        self._rows = rows.reshape(_FULLEST, -1)

    def fit(
        self, frame: Pyramid, motion: Matrix, sizes: tuple[int, int], steps: int
    ) -> tuple[str, float, float, float]:
        """Refine a normalised motion in place. Returns all but the transform of a `MotionEstimate`."""
        work, plane = self._work(), frame.levels[self._level]
        size, correlation, count, unevenness = converge(
            self._points, self._rows, plane, self._scale, motion, sizes, steps, work[:-1], work[-1].view(np.int32)
        )
        if count < tuning.MIN_POINTS:
            return models.NAMES[size], 0.0, 0.0, 0.0
        return models.NAMES[size], correlation, count / self._count, unevenness

    def residuals(self, frame: Pyramid, motion: Matrix) -> Floats:
        """Return each point's absolute residual under a normalised motion, or NaN."""
        self.fit(frame, motion, (_FULLEST, _FULLEST), 0)
        return np.abs(self._work()[ERROR]) + 0 * (self._work()[VALUE] + self._points[VALUE])

    def _work(self) -> Floats:
        size = (WORK_PLANES + 1) * self._points.shape[1]
        return scratch(size)[:size].reshape(WORK_PLANES + 1, -1)


def _in_groups(places: Floats, side: int) -> Floats:
    """From x and y on a lattice to 2 x 1 x points, in cells of this side. Zeros pad it, and empty cells are dropped."""
    rows, columns = (-(-n // side) for n in places.shape[1:])
    top, left = (-n % side // 2 for n in places.shape[1:])
    padded = np.zeros((2, rows * side, columns * side), np.float32)
    padded[:, top : top + places.shape[1], left : left + places.shape[2]] = places
    cells = padded.reshape(2, rows, side, columns, side).swapaxes(2, 3).reshape(2, -1, side**2)
    cells = cells[:, cells[0].any(1)]
    groups = np.zeros((2, max(-(-cells.shape[1] // LANES), 1) * LANES, side**2), np.float32)
    groups[:, : cells.shape[1]] = cells
    return groups.reshape(2, -1, LANES, side**2).swapaxes(2, 3).reshape(2, 1, -1)


class KerenRegistration:
    """Refines rough transforms against one reference, from its level `start` down to `finest`.

    With `masks`, only those parts of each level count. An empty ground would swell the Hessian with its noise, so that
    the steps fall short, and would dilute the NCC.
    """

    def __init__(
        self, reference: Pyramid, start: int, finest: int | None = None, masks: Mapping[int, Array] | None = None
    ) -> None:
        finest, masks = min(reference.levels) if finest is None else finest, masks or {}
        start = max(n for n in masks or reference.levels if n <= max(start, finest))
        self._shape: Shape = reference.shape
        self._rough = [
            _SteepPoints(reference, level, tuning.ROUGH_POINTS, masks.get(level))
            for level in range(start, min(finest, start - 1), -1)
        ]
        self._fine = _SteepPoints(reference, finest, tuning.FINE_POINTS, masks.get(finest))

    def try_out(self, frame: Pyramid, guess: Matrix) -> MotionEstimate:
        """Return the similarity that a guess leads to on the first level, which is quick to find."""
        return self._fitted(self._rough[:1], frame, guess, (_SIMPLEST, models.MODELS["similarity"]))

    def refine(self, frame: Pyramid, transform: Matrix, model: str | None = None) -> MotionEstimate:
        """Return the best transform near this one, by default of the simplest motion model that fits."""
        sizes = (models.MODELS[model],) * 2 if model else (_SIMPLEST, _FULLEST)
        return self._fitted([*self._rough, self._fine], frame, transform, sizes)

    def assess(self, frame: Pyramid, transform: Matrix) -> MotionEstimate:
        """Score a transform without changing it."""
        return MotionEstimate(transform, *self._fine.fit(frame, self._normalised(transform), (_FULLEST, _FULLEST), 0))

    def residuals(self, frame: Pyramid, transform: Matrix) -> Floats:
        """Return the absolute residual at each point of the finest level, or NaN where the frame does not show it."""
        return self._fine.residuals(frame, self._normalised(transform))

    @property
    def steepness(self) -> Floats:
        """The size of the reference's gradient at each of those points."""
        return self._fine.steepness

    def _normalised(self, transform: Matrix) -> Matrix:
        return models.normalised(transform, self._shape)

    def _fitted(
        self, levels: list[_SteepPoints], frame: Pyramid, transform: Matrix, sizes: tuple[int, int]
    ) -> MotionEstimate:
        motion = self._normalised(transform)
        for points in levels:
            found = points.fit(frame, motion, sizes, tuning.MAX_ITERATIONS)
        return MotionEstimate(models.in_pixels(motion, self._shape), *found)
