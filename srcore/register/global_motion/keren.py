"""Coarse-to-fine Gauss-Newton registration, after Keren, Peleg and Brada, as in Irani and Peleg (1991), section 2.1.

With T from the frame's pixels to the reference's, it minimises over the points p of the reference

    sum_p w(p) (a frame(T^-1 p) + b - reference(p))^2,    w = (t / (t + r^2))^2 for the residual r.

The Jacobian is the reference's, at its steepest points, so it is found once per burst. Contrast a and brightness b
are fitted at each step. The IRLS weights (Geman-McClure) discount outliers, such as dust or a passer-by.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, aligned, median
from srcore.compute.jit import kernel, leaf
from srcore.model.geometry import Shape, distance, rescaled
from srcore.model.sampling import gradients, sample
from srcore.register.correlation import ncc
from srcore.register.global_motion import models
from srcore.register.local_flow.cells import Cells, cell_sums, lattice_for
from srcore.register.pyramid import Pyramid
from srcore.tuning import global_motion as tuning

_BORDER = 2  # the reach of the spline that gives the gradients


@dataclass(frozen=True)
class MotionEstimate:
    transform: Matrix  # from the frame to the reference, in full-size pixels
    model: str
    ncc: float  # of the gradients, where the two overlap: 1 for the same picture, 0 for another
    overlap: float  # the share of the reference that the frame covers
    unevenness: float = 0.0  # the share of the textured cells that are a little off, plus a multiple of those far off

    @property
    def may_have_flow(self) -> bool:
        """Whether local motion is worth looking for: parts are a little off, or much is far off."""
        uneven = self.unevenness > tuning.FLOW_UNEVENNESS or self.ncc < tuning.FLOW_NCC[1]
        return self.ncc > tuning.FLOW_NCC[0] and uneven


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


@leaf
def _normal_equations(
    rows: Floats, error: Floats, weight: Floats, spare: Floats, hessian: Matrix, gradient: Matrix
) -> None:
    for start in range(0, error.size, spare.size):  # a block of all the rows stays in the first cache
        shares, errors = weight[start : start + spare.size], error[start:]
        for a in range(len(rows)):
            own, total = rows[a, start:], np.float32(0)
            for i in range(shares.size):
                spare[i] = own[i] * shares[i]
                total += spare[i] * errors[i]
            gradient[a] += total
            for b in range(a + 1):
                other, total = rows[b, start:], np.float32(0)
                for i in range(shares.size):
                    total += spare[i] * other[i]
                hessian[a, b] += total
                hessian[b, a] = hessian[a, b]


@leaf
def _move(transform: Matrix, xs: Floats, ys: Floats, across: Floats, down: Floats) -> None:
    a, b, c = np.float32(transform[0, 0]), np.float32(transform[0, 1]), np.float32(transform[0, 2])
    d, e, f = np.float32(transform[1, 0]), np.float32(transform[1, 1]), np.float32(transform[1, 2])
    g, h, k = np.float32(transform[2, 0]), np.float32(transform[2, 1]), np.float32(transform[2, 2])
    for i in range(xs.size):
        x, y = xs[i], ys[i]
        depth = np.float32(1) / (g * x + h * y + k)
        across[i], down[i] = (a * x + b * y + c) * depth, (d * x + e * y + f) * depth


@leaf
def _match(seen: Floats, wanted: Floats, weight: Floats) -> int:
    """Leaves in `seen` the difference once it has the mean and the contrast of `wanted`. NaN loses its weight."""
    zero = np.float32(0)
    count, total, ours, theirs, our_squares, their_squares = 0, np.float32(1e-12), zero, zero, zero, zero
    for i in range(seen.size):
        known, value, share = not np.isnan(seen[i]), seen[i], weight[i] + np.float32(1e-6)
        value, share = value if known else zero, share if known else zero
        seen[i], weight[i] = value, share
        count, total, ours, theirs = count + known, total + share, ours + share * value, theirs + share * wanted[i]
    ours, theirs = ours / total, theirs / total
    for i in range(seen.size):
        our_squares += weight[i] * (seen[i] - ours) ** 2
        their_squares += weight[i] * (wanted[i] - theirs) ** 2
    contrast = np.sqrt(their_squares / (our_squares + np.float32(1e-12) * total))
    for i in range(seen.size):
        seen[i] = (seen[i] - ours) * contrast - (wanted[i] - theirs)
    return count


@leaf
def _reweigh(error: Floats, allowance: Floats, floor: float, weight: Floats) -> float:
    """Updates the IRLS weights, and gives the weighted variance of the residuals."""
    total, squares = np.float32(0), np.float32(0)
    for i in range(error.size):
        squared, tolerance = error[i] * error[i], np.float32(floor) + allowance[i]
        share = (tolerance / (tolerance + squared)) ** 2 if weight[i] > 0 else np.float32(0)
        weight[i], total, squares = share, total + share, squares + share * squared
    return float(squares / total)


def normal_equations(rows: Floats, error: Floats, weight: Floats) -> tuple[Matrix, Matrix]:
    """The Hessian J W J' and the gradient J W e of weighted least squares. `rows` is J, parameters x points."""
    hessian, gradient = np.zeros((len(rows), len(rows))), np.zeros(len(rows))
    _normal_equations(rows, error, weight, aligned(tuning.BLOCK_POINTS), hessian, gradient)
    return hessian, gradient


class _SteepPoints:
    """The reference's chosen points at one size. With a mask, they all lie within it."""

    def __init__(self, plane: Floats, count: int, tolerance: float, mask: Array | None = None) -> None:
        self.tolerance = tolerance
        self.shape: Shape = (plane.shape[0], plane.shape[1])
        self._cell = cell = max(1, round(((plane.size if mask is None else mask.sum()) / count) ** 0.5))
        if mask is None:
            xs, ys = (np.zeros([-(-(n - 2 * _BORDER) // cell) for n in plane.shape], np.float32) for _ in "xy")
            _strongest(plane, cell, aligned(plane.shape[1] - 2 * _BORDER), xs, ys)
        else:  # the steepest of noisy pixels would be those with the most noise
            ys, xs = (np.float32(cell) * at.astype(np.float32) for at in np.nonzero(mask[::cell, ::cell]))
        self._x, self._y = xs.ravel(), ys.ravel()
        self._values, self._gradients = sample(plane, self._x, self._y), gradients(plane, self._x, self._y)
        # Where the picture is steep, a slight misalignment is no sign of an outlier.
        self._allowance = np.float32(tuning.INLIER_SHIFT**2) * (self._gradients[0] ** 2 + self._gradients[1] ** 2)
        self._centred = self._values - self._values.mean()
        geometry = models.jacobian(self._x, self._y, self._gradients[0], self._gradients[1], self.shape)
        self._rows = np.vstack([geometry, self._centred, np.ones_like(self._values)])
        some = np.s_[:: max(self._x.size // tuning.NCC_POINTS, 1)]
        steps = np.array([(0.5, 0, -0.5, 0), (0, 0.5, 0, -0.5)], np.float32)[..., None]
        self._ends = np.stack([self._x[some], self._y[some]])[:, None] + steps
        self._compared = self._gradients[:, some]

    def _errors(self, plane: Floats, transform: Matrix, weight: Floats) -> Floats | None:
        """None if too little overlaps."""
        error = _seen(plane, transform, self._x, self._y)
        return error if _match(error, self._centred, weight) >= tuning.MIN_POINTS else None

    def fit(
        self, plane: Floats, transform: Matrix, weight: Floats | None
    ) -> tuple[models.MotionEquations, Floats] | None:
        """The normal equations for a correction, and the weights for the next one. None if too little overlaps."""
        weight = np.ones_like(self._x) if weight is None else weight
        if (error := self._errors(plane, transform, weight)) is None:
            return None
        typical = median(np.abs(error[weight > 0][:: tuning.MEDIAN_STRIDE]))
        scale = tuning.IRLS_SCALE * max(typical, tuning.MIN_NOISE)
        variance = _reweigh(error, self._allowance, scale**2, weight)
        return models.MotionEquations.marginalised(*normal_equations(self._rows, error, weight), variance), weight

    def compare(self, plane: Floats, transform: Matrix) -> tuple[float, float]:
        """The NCC and the overlap."""
        ends = _seen(plane, transform, *self._ends)
        seen = ends[:2] - ends[2:]
        if (count := np.count_nonzero(inside := ~np.isnan(seen[0] + seen[1]))) < tuning.MIN_POINTS:
            return 0.0, 0.0
        return ncc(self._compared.compress(inside, 1), seen.compress(inside, 1)), count / inside.size

    def unevenness(self, plane: Floats, transform: Matrix) -> float:
        if (error := self._errors(plane, transform, weight := np.ones_like(self._x))) is None:
            return 0.0
        cells = Cells(
            lattice_for(self.shape, max(tuning.UNEVEN_CELL_POINTS * self._cell, tuning.UNEVEN_CELL_MIN)), self.shape
        )
        window, sums = cell_sums(cells, self._x, self._y, self._gradients[0], self._gradients[1], error, weight)
        cells.sums[window] = sums
        found = cells.equations(0.0, 1.0)
        energy, residual, explained = found.gradient_energy, found.residual, found.explained
        textured = energy >= median(energy[energy > 0] if energy.any() else energy)
        moved = (explained > tuning.MOVED_SHARE * residual) & (explained > tuning.MOVED_SHIFT**2 * energy)
        lost = (residual > tuning.LOST_SHIFT_SQUARED * energy) & (residual > tuning.LOST_RESIDUAL * median(residual))
        return float(moved[textured].mean() + tuning.LOST_WEIGHT * lost[textured].mean())


def _seen(plane: Floats, transform: Matrix, x: Floats, y: Floats) -> Floats:
    """What a frame shows at these points of the reference, or NaN."""
    across, down = aligned(*x.shape), aligned(*y.shape)
    _move(np.linalg.inv(transform), x.ravel(), y.ravel(), across.ravel(), down.ravel())
    return sample(plane, across, down, outside=np.nan)


class KerenRegistration:
    """Refines rough transforms against one reference, from its level `start` down to `finest`.

    With `masks`, only those parts of each level count. An empty ground would swell the Hessian with its noise, so that
    the steps fall short, and would dilute the NCC. `by_detail` ignores slow changes of the light.
    """

    def __init__(
        self,
        reference: Pyramid,
        start: int,
        finest: int | None = None,
        masks: Mapping[int, Array] | None = None,
        *,
        by_detail: bool = False,
    ) -> None:
        self._by_detail = by_detail
        self._finest, masks = min(reference.levels) if finest is None else finest, masks or {}
        self._start = max(n for n in masks or reference.levels if n <= max(start, self._finest))
        self._rough = {
            n: _SteepPoints(self._levels(reference)[n], tuning.ROUGH_POINTS, tuning.ROUGH_TOLERANCE, masks.get(n))
            for n in {self._start, *range(self._start, self._finest, -1)}
        }
        plane = self._levels(reference)[self._finest]
        self._fine = _SteepPoints(plane, tuning.FINE_POINTS, tuning.FINE_TOLERANCE, masks.get(self._finest))

    def _levels(self, pyramid: Pyramid) -> dict[int, Floats]:
        return pyramid.detail if self._by_detail else pyramid.levels

    def try_out(self, frame: Pyramid, guess: Matrix) -> MotionEstimate:
        """A quick look at where a guess leads."""
        points, plane = self._rough[self._start], self._levels(frame)[self._start]
        small, model = _converge(points, plane, rescaled(guess, 0.5**self._start), "similarity")
        return MotionEstimate(_enlarged(small, self._start), model, *points.compare(plane, small))

    def refine(
        self, frame: Pyramid, transform: Matrix, model: str | None = None, *, near: bool = False
    ) -> MotionEstimate:
        """By default with the simplest motion model that fits. A transform that is `near` skips the first level."""
        small = rescaled(transform, 0.5**self._start)
        for level in range(self._start, self._finest, -1):
            if not (near and level == self._start > self._finest + 1):
                small = _converge(self._rough[level], self._levels(frame)[level], small, model)[0]
            small = rescaled(small, 2)
        points, plane = self._fine, self._levels(frame)[self._finest]
        small, model = _converge(points, plane, small, model)
        correlation, overlap = points.compare(plane, small)
        return MotionEstimate(
            _enlarged(small, self._finest), model, correlation, overlap, points.unevenness(plane, small)
        )

    def assess(self, frame: Pyramid, transform: Matrix) -> MotionEstimate:
        """Scores a transform without changing it."""
        small = rescaled(transform, 0.5**self._finest)
        return MotionEstimate(transform, "similarity", *self._fine.compare(self._levels(frame)[self._finest], small))


def _enlarged(transform: Matrix, level: int) -> Matrix:
    found = rescaled(transform, 2**level)
    return found / found[2, 2]


def _converge(points: _SteepPoints, plane: Floats, transform: Matrix, model: str | None) -> tuple[Matrix, str]:
    found, fit = _iterate(points, plane, transform, model or "homography")
    if model is None:
        model = fit.simplest_model(found, points.shape) if fit else "homography"
        if fit and model != "homography":
            simple = fit.best_of_model(found, model, points.shape)
            if distance(simple, found, points.shape) > tuning.LINEAR_RANGE:
                simple = models.nearest_of_model(_iterate(points, plane, simple, model)[0], model, points.shape)
            found = simple
    return found, model


def _iterate(
    points: _SteepPoints, plane: Floats, transform: Matrix, model: str
) -> tuple[Matrix, models.MotionEquations | None]:
    fit, weight = None, None
    for _ in range(tuning.MAX_ITERATIONS):
        if (outcome := points.fit(plane, transform, weight)) is None:
            break
        robust, (fit, weight) = weight is not None, outcome
        step = fit.step(model)
        correction = models.as_transform(step, points.shape)
        if not models.is_plausible(correction @ transform, points.shape):
            break
        transform, significance = correction @ transform, step @ fit.hessian @ step
        fit = models.MotionEquations(fit.hessian, fit.gradient - fit.hessian @ step)
        if robust and (
            significance < tuning.MIN_STEP_CHI_SQUARED
            or distance(correction, np.eye(3), points.shape) < points.tolerance
        ):
            break
    return transform, fit
