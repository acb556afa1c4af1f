"""Coarse-to-fine gradient refinement, after Keren, Peleg and Brada as Irani and Peleg (1991) describe it.

The slopes come from the reference, at its strongest points, so they are found once per burst. Each step also fits
contrast and brightness, and gives little weight to points that disagree, such as dust or a passer-by.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.jit import kernel
from srcore.model.geometry import Shape, distance, rescaled
from srcore.model.sampling import sample, slopes
from srcore.register import motion
from srcore.register.cells import Cells, cell_sums, lattice_for
from srcore.register.pyramid import Pyramid

_FINE_POINTS, _ROUGH_POINTS = 16_000, 2_500
_MOST_STEPS = 20
_BORDER = 2
_FEWEST_POINTS = 24
_LEAST_SHIFT = 0.06  # of a cell, in the pixels of its level; aliasing feigns less


@dataclass(frozen=True)
class Match:
    transform: Matrix  # from the frame to the reference, in full-size pixels
    kind: str
    likeness: float  # the correlation of slopes where the two overlap: 1 for the same picture, 0 for another
    overlap: float  # the share of the reference that the frame covers
    unevenness: float = 0.0  # the share of the textured cells that are a little off, plus twice those that are far off

    @property
    def may_be_bent(self) -> bool:
        """Whether local motion is worth looking for: parts are a little off, or much is far off."""
        return self.likeness > 0.2 and (self.unevenness > 0.15 or self.likeness < 0.7)


@kernel
def _strongest(plane: Floats, cell: int, xs: Floats, ys: Floats) -> None:
    """The steepest pixel in each cell, so that the points cover the whole picture."""
    height, width = plane.shape
    for row, column in np.ndindex(xs.shape):
        top, left, best = _BORDER + row * cell, _BORDER + column * cell, np.float32(-1)
        for y in range(top, min(top + cell, height - _BORDER)):
            for x in range(left, min(left + cell, width - _BORDER)):
                steepness = (plane[y, x + 1] - plane[y, x - 1]) ** 2 + (plane[y + 1, x] - plane[y - 1, x]) ** 2
                if steepness > best:
                    best, xs[row, column], ys[row, column] = steepness, x, y


@kernel
def _normal_equations(rows: Floats, error: Floats, weight: Floats, curvature: Matrix, gradient: Matrix) -> None:
    for a in range(len(rows)):
        total = np.float32(0)
        for i in range(error.size):
            total += rows[a, i] * weight[i] * error[i]
        gradient[a] = total
        for b in range(a + 1):
            total = np.float32(0)
            for i in range(error.size):
                total += rows[a, i] * weight[i] * rows[b, i]
            curvature[a, b] = curvature[b, a] = total


def normal_equations(rows: Floats, error: Floats, weight: Floats) -> tuple[Matrix, Matrix]:
    """Curvature and gradient of weighted least squares, for one row of derivatives per parameter."""
    curvature, gradient = np.empty((len(rows), len(rows))), np.empty(len(rows))
    _normal_equations(rows, error, weight, curvature, gradient)
    return curvature, gradient


class _Level:
    """The reference's chosen points at one size."""

    def __init__(self, plane: Floats, count: int, tolerance: float) -> None:
        self.tolerance = tolerance
        self.shape: Shape = (plane.shape[0], plane.shape[1])
        self._cell = cell = max(1, round((plane.size / count) ** 0.5))
        xs, ys = (np.zeros([-(-(n - 2 * _BORDER) // cell) for n in plane.shape], np.float32) for _ in "xy")
        _strongest(plane, cell, xs, ys)
        self._x, self._y = xs.ravel(), ys.ravel()
        self._values, self._slopes = sample(plane, self._x, self._y), slopes(plane, self._x, self._y)
        self._steepness = np.hypot(*self._slopes)
        self._centred = self._values - self._values.mean()
        geometry = motion.jacobian(self._x, self._y, self._slopes[0], self._slopes[1], self.shape)
        self._rows = np.vstack([geometry, self._centred, np.ones_like(self._values)])

    def _in_frame(self, transform: Matrix, dx: float = 0, dy: float = 0) -> tuple[Floats, Floats]:
        back, x, y = np.linalg.inv(transform).astype(np.float32), self._x + dx, self._y + dy
        depth = back[2, 0] * x + back[2, 1] * y + back[2, 2]
        return (back[0, 0] * x + back[0, 1] * y + back[0, 2]) / depth, (
            back[1, 0] * x + back[1, 1] * y + back[1, 2]
        ) / depth

    def fit(self, plane: Floats, transform: Matrix, weight: Floats | None) -> tuple[motion.Fit, Floats] | None:
        """The fit for a correction, and the weights for the next one. None if too little overlaps."""
        seen = sample(plane, *self._in_frame(transform), outside=np.nan)
        inside = ~np.isnan(seen)
        if np.count_nonzero(inside) < _FEWEST_POINTS:
            return None
        seen[~inside] = 0
        error = _matched(seen, self._centred, inside * (np.float32(1) if weight is None else weight + np.float32(1e-6)))
        # Where the picture is steep, a slight misplacement is no sign of an outlier.
        noise = max(1.5 * float(np.median(np.abs(error[inside][::3]))), motion.FINEST_NOISE)
        tolerance = np.float32(2.5 * noise) ** 2 + (np.float32(0.1) * self._steepness) ** 2
        weight = inside / (1 + error * error / tolerance) ** 2
        curvature, gradient = normal_equations(self._rows, error, weight)
        variance = float((weight * error * error).sum() / weight.sum())
        return motion.Fit.apart_from_tone(curvature, gradient, variance), weight

    def compare(self, plane: Floats, transform: Matrix) -> tuple[float, float]:
        """Likeness and overlap."""
        ends = [
            sample(plane, *self._in_frame(transform, *step), outside=np.nan)
            for step in ((0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5))
        ]
        seen = np.stack([ends[0] - ends[1], ends[2] - ends[3]])
        inside = ~np.isnan(seen.sum(0))
        if np.count_nonzero(inside) < _FEWEST_POINTS:
            return 0.0, 0.0
        return likeness(self._slopes[:, inside], seen[:, inside]), float(inside.mean())

    def unevenness(self, plane: Floats, transform: Matrix) -> float:
        seen = sample(plane, *self._in_frame(transform), outside=np.nan)
        if np.count_nonzero(inside := ~np.isnan(seen)) < _FEWEST_POINTS:
            return 0.0
        weight = inside.astype(np.float32)
        error = _matched(np.nan_to_num(seen), self._centred, weight)
        cells = Cells(lattice_for(self.shape, max(8 * self._cell, 12)), self.shape)
        window, sums = cell_sums(cells, self._x, self._y, self._slopes[0], self._slopes[1], error, weight)
        cells.sums[window] = sums
        found = cells.evidence(0.0, 1.0)
        textured = found.steepness >= np.median(found.steepness)
        moved = (found.explained > 0.4 * found.misfit) & (found.explained > _LEAST_SHIFT**2 * found.steepness)
        lost = (found.misfit > 0.3 * found.steepness) & (found.misfit > 10 * np.median(found.misfit))
        return float(moved[textured].mean() + 2 * lost[textured].mean())


def likeness(ours: Floats, theirs: Floats) -> float:
    """Of two pictures' slopes. Strong ones count little more than weak ones, so dust cannot outvote the scene."""
    ours, theirs = _compressed(ours), _compressed(theirs)
    energy = np.sqrt(float((ours * ours).sum()) * float((theirs * theirs).sum()))
    return float((ours * theirs).sum() / (energy + 1e-30))


def _compressed(pair: Floats) -> Array:
    size = np.sqrt(pair[0] ** 2 + pair[1] ** 2)
    return pair / (size + 2 * size.mean() + np.float32(1e-6))


def _matched(seen: Floats, wanted: Floats, weight: Floats) -> Floats:
    """The difference that is left once `seen` has the mean and the contrast of `wanted`."""
    weight = weight / weight.sum()
    seen, wanted = seen - (weight * seen).sum(), wanted - (weight * wanted).sum()
    contrast = np.sqrt((weight * wanted * wanted).sum() / ((weight * seen * seen).sum() + np.float32(1e-12)))
    return seen * np.float32(contrast) - wanted


class KerenRegistration:
    """Refines rough transforms against one reference."""

    def __init__(self, reference: Pyramid) -> None:
        self._finest = min(reference.levels)
        self._rough = {level: _Level(plane, _ROUGH_POINTS, 0.03) for level, plane in reference.levels.items()}
        self._fine = _Level(reference.levels[self._finest], _FINE_POINTS, 0.003)

    def try_out(self, frame: Pyramid, guess: Matrix, level: int) -> Match:
        """A quick look at where a guess leads."""
        return _settle(self._rough[level], frame, guess, level, "similarity")

    def refine(self, frame: Pyramid, transform: Matrix, start: int, kind: str | None = None) -> Match:
        """Go from level `start` down to the finest, by default with the simplest kind of motion that fits."""
        for level in range(start, self._finest, -1):
            transform = _settle(self._rough[level], frame, transform, level, kind).transform
        match = _settle(self._fine, frame, transform, self._finest, kind)
        small = rescaled(match.transform, 0.5**self._finest)
        return replace(match, unevenness=self._fine.unevenness(frame.levels[self._finest], small))


def _settle(points: _Level, frame: Pyramid, transform: Matrix, level: int, kind: str | None = None) -> Match:
    plane = frame.levels[level]
    small, fit = _iterate(points, plane, rescaled(transform, 0.5**level), kind or "projective")
    if kind is None:
        kind = fit.simplest_kind(small, points.shape) if fit else "projective"
        if fit and kind != "projective":
            simple = fit.best_of_kind(small, kind, points.shape)
            if distance(simple, small, points.shape) > 0.1:  # too far for the fit to hold
                simple = motion.nearest_of_kind(_iterate(points, plane, simple, kind)[0], kind, points.shape)
            small = simple
    found = rescaled(small, 2**level)
    return Match(found / found[2, 2], kind, *points.compare(plane, small))


def _iterate(points: _Level, plane: Floats, transform: Matrix, kind: str) -> tuple[Matrix, motion.Fit | None]:
    fit, weight = None, None
    for _ in range(_MOST_STEPS):
        if (outcome := points.fit(plane, transform, weight)) is None:
            break
        robust, (fit, weight) = weight is not None, outcome
        step = fit.step(kind)
        correction = motion.as_transform(step, points.shape)
        if not motion.is_plausible(correction @ transform, points.shape):
            break
        transform, significance = correction @ transform, step @ fit.curvature @ step
        fit = motion.Fit(fit.curvature, fit.gradient - fit.curvature @ step)
        if robust and (significance < 4 or distance(correction, np.eye(3), points.shape) < points.tolerance):
            break
    return transform, fit
