"""Lucas-Kanade normal equations for each cell of a lattice: how far it is misaligned, and how surely."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import leaf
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
        count, x, y, error, *products = np.moveaxis(self.sums, 2, 0)
        count = count + np.float32(1e-6)
        means = (x * x, x * y, y * y, x * error, y * error, error * error)
        xx, xy, yy, xe, ye, ee = (product - mean / count for product, mean in zip(products, means, strict=True))
        xx, yy = np.maximum(xx, 0), np.maximum(yy, 0)
        bound = np.sqrt(xx * yy)  # rounding may break Cauchy-Schwarz
        xy = np.clip(xy, -bound, bound)
        hessian, gradient = np.stack([xx, xy, yy]), np.stack([xe, ye])
        shift = solve_cells(hessian, gradient, tuning.CELL_DAMPING * (xx + yy) + np.float32(1e-9))
        explained = np.clip(shift[0] * xe + shift[1] * ye, 0, np.maximum(ee, 0))
        freedom = np.maximum(count - 3, tuning.MIN_DEGREES_OF_FREEDOM)  # less the shift and the brightness
        variance = np.maximum((ee - tuning.EXPLAINED_CREDIT * explained) / freedom, np.float32(noise**2 + 1e-8))
        precision = 1 / (variance * np.float32(correlation))
        return CellEquations(
            hessian * precision,
            gradient * precision,
            np.maximum(ee, 0) / count,
            explained / count,
            (xx + yy) / count,
        )


def solve_cells(hessian: Floats, gradient: Floats, damping: Array) -> Floats:
    xx, xy, yy = hessian[0] + damping, hessian[1], hessian[2] + damping
    determinant = np.maximum(xx * yy - xy * xy, np.float32(1e-30))
    return np.stack([yy * gradient[0] - xy * gradient[1], xx * gradient[1] - xy * gradient[0]]) / determinant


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
