"""Lucas-Kanade normal equations for each cell of a lattice: how far it is misaligned, and how surely."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import filled, if_less, load_within, store
from srcore.model.geometry import Shape
from srcore.register.pyramid import finest_level
from srcore.tuning import local_flow as tuning

_TERMS = 10


def lattice_for(shape: Shape, cell: float | None = None) -> Shape:
    cell = cell or tuning.CELL * 2 ** finest_level(shape)
    return max(round(shape[0] / cell), 1), max(round(shape[1] / cell), 1)


@dataclass(frozen=True)
class CellEquations:
    """Least squares for a shift d in pixels, error = g.d + brightness: hessian @ d = gradient.

    Both are divided by the error's variance. All are planes of the lattice's shape.
    """

    hessian: Floats  # xx, xy and yy
    gradient: Floats  # x and y
    residual: Floats  # the mean squared difference
    explained: Floats  # the part of it that the shift would remove
    gradient_energy: Floats  # the mean squared gradient of the picture


class Cells:
    """A lattice over a picture of `shape`."""

    def __init__(self, lattice: tuple[int, ...], shape: Shape) -> None:
        self.sums = np.zeros((*lattice, _TERMS), np.float32)
        self.density = (lattice[0] / shape[0], lattice[1] / shape[1])

    def equations(self, noise: float, correlation: float) -> CellEquations:
        """Each cell has a brightness of its own. `noise` is the least sigma of the error.

        `correlation` is how many neighbouring points err alike.
        """
        planes = aligned(8, *self.sums.shape[:2])
        _equations(self.sums.reshape(-1, _TERMS), noise**2 + 1e-8, float(correlation), planes.reshape(8, -1))
        return CellEquations(planes[:3], planes[3:5], planes[5], planes[6], planes[7])


@inlined
def solved(xx: float, xy: float, yy: float, x: float, y: float, damping: float) -> tuple[float, float]:
    """One cell's shift."""
    xx, yy = xx + damping, yy + damping
    determinant = max(xx * yy - xy * xy, 1e-30)
    return (yy * x - xy * y) / determinant, (xx * y - xy * x) / determinant


@leaf
def _equations(sums: Floats, least: float, correlation: float, out: Floats) -> None:
    for i in range(len(sums)):
        count, x, y, error = sums[i, 0] + 1e-6, float(sums[i, 1]), float(sums[i, 2]), float(sums[i, 3])
        xx, yy = max(sums[i, 4] - x * x / count, 0.0), max(sums[i, 6] - y * y / count, 0.0)
        bound, ee = np.sqrt(xx * yy), max(sums[i, 9] - error * error / count, 0.0)
        xy = min(max(sums[i, 5] - x * y / count, -bound), bound)  # rounding may break Cauchy-Schwarz
        xe, ye = sums[i, 7] - x * error / count, sums[i, 8] - y * error / count
        across, down = solved(xx, xy, yy, xe, ye, tuning.CELL_DAMPING * (xx + yy) + 1e-9)
        explained = min(max(across * xe + down * ye, 0.0), ee)
        freedom = max(count - 3, tuning.MIN_DEGREES_OF_FREEDOM)  # less the shift and the brightness
        precision = 1 / (max((ee - tuning.EXPLAINED_CREDIT * explained) / freedom, least) * correlation)
        out[0, i], out[1, i], out[2, i] = xx * precision, xy * precision, yy * precision
        out[3, i], out[4, i] = xe * precision, ye * precision
        out[5, i], out[6, i], out[7, i] = ee / count, explained / count, (xx + yy) / count


def cell_sums(
    cells: Cells, x: Floats, y: Floats, gradient_x: Floats, gradient_y: Floats, error: Floats, weight: Floats
) -> tuple[tuple[slice, slice], Floats]:
    """The part of `cells.sums` that these points of the picture fall in, and what to add to it."""
    rows, columns = (
        np.minimum((at.ravel() + np.float32(0.5)) * np.float32(density), count - 1).astype(np.int32)
        for at, density, count in zip((y, x), cells.density, cells.sums.shape, strict=False)
    )
    top, left = rows.min(), columns.min()
    sums = np.zeros((rows.max() + 1 - top, columns.max() + 1 - left, _TERMS), np.float32)
    _add(rows - top, columns - left, gradient_x.ravel(), gradient_y.ravel(), error.ravel(), weight.ravel(), sums)
    return np.s_[top : top + len(sums), left : left + sums.shape[1]], sums


@leaf
def _add(rows: Array, columns: Array, xs: Floats, ys: Floats, errors: Floats, weight: Floats, sums: Floats) -> None:
    """Neighbouring points share a cell, so each run of them is summed in registers first."""
    i = np.uintp(0)
    while i < rows.size:
        row, column = rows[i], columns[i]
        w = x = y = e = xx = xy = yy = xe = ye = ee = np.float32(0)
        while i < rows.size and rows[i] == row and columns[i] == column:
            across, down, error, share = xs[i], ys[i], errors[i], weight[i]
            if share > 0 and not np.isnan(across + down + error):
                a, b, c = share * across, share * down, share * error
                w, x, y, e, xx, xy = w + share, x + a, y + b, e + c, xx + a * across, xy + a * down
                yy, xe, ye, ee = yy + b * down, xe + a * error, ye + b * error, ee + c * error
            i += np.uintp(1)
        cell, terms = sums[np.uint32(row), np.uint32(column)], (w, x, y, e, xx, xy, yy, xe, ye, ee)
        for n in range(_TERMS):
            cell[n] += terms[n]


def rectangle_sums(cells: Cells, corner: Shape, planes: Floats) -> tuple[tuple[slice, slice], Floats]:
    """As `cell_sums`, for the pixels of a rectangle. Its planes are the two gradients, the error and the weight."""
    (height, width), (top, left), (down, across) = planes.shape[1:], corner, cells.density
    rows, columns = (
        _cells_along(top, height, down, len(cells.sums)),
        _cells_along(left, width, across, cells.sums.shape[1]),
    )
    (upper, lower), (first, last) = rows[[0, -1]].tolist(), columns[[0, -1]].tolist()
    sums = np.zeros((lower + 1 - upper, last + 1 - first, _TERMS), np.float32)
    _add_rectangle(rows, columns, planes, np.empty((_TERMS, width + 16), np.float32), sums)
    return np.s_[upper : lower + 1, first : last + 1], sums


def _cells_along(start: int, size: int, density: float, count: int) -> Array:
    return _all_cells_along(density, count)[start : start + size]


@lru_cache(32)
def _all_cells_along(density: float, count: int) -> Array:
    return np.minimum(((np.arange(round(count / density)) + 0.5) * density).astype(np.int32), count - 1)


@leaf
def _add_rectangle(rows: Array, columns: Array, planes: Floats, lines: Floats, sums: Floats) -> None:
    """Each row of cells is summed down its columns first."""
    size, width, top, pitch = rows.size * columns.size, columns.size, 0, lines.shape[1]
    for bottom in range(1, rows.size + 1):
        if bottom < rows.size and rows[bottom] == rows[top]:
            continue
        for left in range(0, width, 16):
            w = x = y = e = xx = xy = yy = xe = ye = ee = filled(0.0, 16)
            for at in range(top * width + left, bottom * width, width):
                across, down = load_within(planes, at, 16), load_within(planes, size + at, 16)
                error = load_within(planes, 2 * size + at, 16)
                known = across + down + error  # NaN is not less than anything
                across, down = if_less(known, np.inf, across, 0.0), if_less(known, np.inf, down, 0.0)
                error = if_less(known, np.inf, error, 0.0)
                share = if_less(known, np.inf, load_within(planes, 3 * size + at, 16), 0.0)
                a, b, c = share * across, share * down, share * error
                w, x, y, e, xx, xy = w + share, x + a, y + b, e + c, xx + a * across, xy + a * down
                yy, xe, ye, ee = yy + b * down, xe + a * error, ye + b * error, ee + c * error
            terms = (w, x, y, e, xx, xy, yy, xe, ye, ee)
            for n in range(_TERMS):
                store(lines, n * pitch + left, terms[n])
        for column in range(width):
            for n in range(_TERMS):
                sums[np.uint32(rows[top] - rows[0]), np.uint32(columns[column] - columns[0]), n] += lines[n, column]
        top = bottom
