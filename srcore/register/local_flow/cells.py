"""Lucas-Kanade normal equations for each cell of a lattice: how far it is misaligned, and how surely."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import filled, greater, if_less, load, store
from srcore.model.geometry import Shape
from srcore.register.cell_points import LANES, Sums, cell_fit, rough_quantile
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

    @classmethod
    def from_cells(cls, cells: Floats, noise: float, correlation: float) -> CellEquations:
        """Likewise from rows x columns x sums."""
        rows, columns, _ = cells.shape
        (sums := aligned(TERMS, rows, padded(columns))).fill(0)
        sums[..., :columns] = cells.transpose(2, 0, 1)
        return cls.from_sums(sums, (rows, columns), noise, correlation)

    @property
    def hessian(self) -> Floats:
        return self.planes[:3, :, : self.lattice[1]]

    @property
    def residual(self) -> Floats:
        return self.planes[5, :, : self.lattice[1]]

    @property
    def gradient_energy(self) -> Floats:
        return self.planes[6, :, : self.lattice[1]]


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
