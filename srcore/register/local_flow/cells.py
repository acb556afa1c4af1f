"""Lucas-Kanade normal equations for each cell of a lattice: how far it is misaligned, and how surely."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import filled, greater, if_less, load, load_within, store
from srcore.model.geometry import Shape
from srcore.register.cell_points import LANES, Sums, cell_fit, no_sums, rough_quantile, summed
from srcore.register.pyramid import finest_level
from srcore.tuning import local_flow as tuning

TERMS = 10


def lattice_for(shape: Shape, cell: float | None = None) -> Shape:
    cell = cell or tuning.CELL * 2 ** finest_level(shape)
    return max(round(shape[0] / cell), 1), max(round(shape[1] / cell), 1)


def padded(columns: int) -> int:
    """Return the length of a row of cells that is filled up to whole vectors."""
    return columns + -columns % LANES


@dataclass(frozen=True)
class CellEquations:
    """Least squares for a shift d in pixels, error = g.d + brightness: hessian @ d = gradient.

    Both are divided by the error's variance. `planes` are rows x `padded` columns, with zeros beyond the lattice: the
    Hessian's xx, xy and yy, the gradient's x and y, the mean squared error, and the picture's mean squared gradient.
    """

    planes: Floats
    lattice: Shape

    @classmethod
    def from_sums(cls, sums: Floats, lattice: Shape, noise: float | None, correlation: float) -> CellEquations:
        """From the `Sums` of the cells, as such planes, which are overwritten.

        `noise` is the least sigma of the error, by default that of the quieter cells. `correlation` is how many
        neighbouring points err alike.
        """
        _equations(sums.reshape(TERMS, -1), np.nan if noise is None else float(noise) ** 2, float(correlation))
        return cls(sums[:7], lattice)

    @property
    def hessian(self) -> Floats:
        return self.planes[:3, :, : self.lattice[1]]

    @property
    def residual(self) -> Floats:
        return self.planes[5, :, : self.lattice[1]]

    @property
    def gradient_energy(self) -> Floats:
        return self.planes[6, :, : self.lattice[1]]


class Cells:
    """A lattice over a picture of `shape`, with the `Sums` of each cell."""

    def __init__(self, lattice: tuple[int, ...], shape: Shape) -> None:
        self.sums = np.zeros((*lattice, TERMS), np.float32)
        self.density = (lattice[0] / shape[0], lattice[1] / shape[1])

    def equations(self, noise: float, correlation: float) -> CellEquations:
        rows, columns, _ = self.sums.shape
        (sums := aligned(TERMS, rows, padded(columns))).fill(0)
        sums[..., :columns] = self.sums.transpose(2, 0, 1)
        return CellEquations.from_sums(sums, (rows, columns), noise, correlation)


@inlined
def store_sums(planes: Floats, at: int, step: int, sums: Sums) -> None:
    for n in range(len(sums)):
        store(planes, at + n * step, sums[n])


@inlined
def load_five(planes: Floats, at: int, step: int) -> tuple[Floats, ...]:
    first, second, third = load(planes, at, 16), load(planes, at + step, 16), load(planes, at + 2 * step, 16)
    return first, second, third, load(planes, at + 3 * step, 16), load(planes, at + 4 * step, 16)


@leaf
def _equations(planes: Floats, least: float, correlation: float) -> None:
    size = planes.shape[1]
    for i in range(0, size, LANES):
        sums = load_five(planes, i, size) + load_five(planes, i + 5 * size, size)
        xx, xy, yy, x, y, squares, explained = cell_fit(sums)
        count = sums[0] + 1e-6
        variance = (squares - explained) / greater(count - 3.0, 1.0)  # exact: less the shift and the brightness
        variance = if_less(variance, 1e-20, np.nan, variance)
        store_sums(planes, i, size, (xx, xy, yy, x, y, squares / count, (xx + yy) / count, variance))
    if np.isnan(least):
        least = rough_quantile(planes, 7 * size, size, tuning.NOISE_QUANTILE)
    for i in range(0, size, LANES):
        precision = filled(1 / correlation, 16) / greater(load(planes, 7 * size + i, 16), least + 1e-8)
        for n in range(5):
            store(planes, n * size + i, load(planes, n * size + i, 16) * precision)


def rectangle_sums(cells: Cells, corner: Shape, planes: Floats) -> tuple[tuple[slice, slice], Floats]:
    """Return the part of `cells.sums` that a rectangle of the picture falls in, and what to add to it.

    The planes are the two gradients, the error and the weight of its pixels, and `corner` is its top and left.
    """
    (height, width), (top, left), (down, across) = planes.shape[1:], corner, cells.density
    rows = _cells_along(down, len(cells.sums))[top : top + height]
    columns = _cells_along(across, cells.sums.shape[1])[left : left + width]
    (upper, lower), (first, last) = rows[[0, -1]].tolist(), columns[[0, -1]].tolist()
    sums = np.zeros((lower + 1 - upper, last + 1 - first, TERMS), np.float32)
    _add_rectangle(rows, columns, planes, np.empty((TERMS, width + 16), np.float32), sums)
    return np.s_[upper : lower + 1, first : last + 1], sums


@lru_cache(32)
def _cells_along(density: float, count: int) -> Array:
    return np.minimum(((np.arange(round(count / density)) + 0.5) * density).astype(np.int32), count - 1)


@leaf
def _add_rectangle(rows: Array, columns: Array, planes: Floats, lines: Floats, sums: Floats) -> None:
    """Each row of cells is summed down its columns first."""
    size, width, top = rows.size * columns.size, columns.size, 0
    for bottom in range(1, rows.size + 1):
        if bottom < rows.size and rows[bottom] == rows[top]:
            continue
        for left in range(0, width, LANES):
            found = no_sums()
            for at in range(top * width + left, bottom * width, width):
                across, down = load_within(planes, at, 16), load_within(planes, size + at, 16)
                error, weight = load_within(planes, 2 * size + at, 16), load_within(planes, 3 * size + at, 16)
                found = summed(found, across, down, error, weight)
            store_sums(lines, left, lines.shape[1], found)
        for column in range(width):
            for n in range(TERMS):
                sums[np.uint32(rows[top] - rows[0]), np.uint32(columns[column] - columns[0]), n] += lines[n, column]
        top = bottom
