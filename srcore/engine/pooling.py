"""Wide averages over a tile. They are taken on cells of 4x4 nodes, which costs a tenth of a Gaussian on the nodes."""

from __future__ import annotations

from srcore.compute.arrays import Floats
from srcore.compute.convolution import MIRRORED
from srcore.compute.jit import helper
from srcore.compute.lanes import WIDTH, every, filled, load, store, woven
from srcore.engine.planes import blur

CELL = 4  # exact: nodes on a side, as the vectors below assume
CELL_VARIANCE = 4.0  # exact: nodes², of the cell's box and of the tent that spreads it again


@helper
def pool(plane: Floats, gaussian: Floats, rows: Floats, spare: Floats, out: Floats) -> None:
    """Smooth a plane, which `out` may be, by a Gaussian over the cells. `spare` is a plane."""
    height, width = plane.shape
    count, columns = -(-height // CELL), width // CELL
    cells = spare.reshape(-1)[: count * columns].reshape(count, columns)
    for row in range(count):
        for x in range(0, width, WIDTH):
            total = filled(0.0, WIDTH)
            for y in range(CELL * row, CELL * (row + 1)):
                total = total + load(plane, min(y, height - 1) * width + x, WIDTH)
            four = every(total, 0, 4) + every(total, 1, 4) + every(total, 2, 4) + every(total, 3, 4)
            store(cells, row * columns + x // CELL, four * (1 / CELL**2))
    blur(cells, gaussian, MIRRORED, rows, cells)
    for y in range(height):
        at = min(max((y + 0.5) / CELL - 0.5, 0.0), count - 1.0)
        upper, lower = int(at) * columns, min(int(at) + 1, count - 1) * columns
        for x in range(0, columns, 8):
            above = load(cells, upper + x, 8)
            store(rows, 8 + x, above + (load(cells, lower + x, 8) - above) * (at - int(at)))
        rows[7], rows[8 + columns] = rows[8], rows[7 + columns]
        for x in range(0, columns, 8):
            own = load(rows, 8 + x, 8)
            left, right = (load(rows, 7 + x, 8) - own) * (1 / 8), (load(rows, 9 + x, 8) - own) * (1 / 8)
            pairs = woven((own + left * float(3), own + right)), woven((own + left, own + right * float(3)))
            store(out, y * width + CELL * x, woven(pairs))
