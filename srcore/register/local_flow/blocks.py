"""Block matching (Chaudhuri (ed.), Super-Resolution Imaging, chapter 7), for shifts too long for gradients to tell."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import filled, if_less, load, load_within, total
from srcore.tuning import global_motion as motion_tuning
from srcore.tuning import local_flow as tuning

_COLUMNS = np.arange(16, dtype=np.float32)  # a block is no wider


@inlined
def _difference(frame: Floats, reference: Floats, top: int, left: int, dx: int, dy: int) -> float:
    """The variance of a block's residual, so that brightness does not count. NaN marks what a picture does not show."""
    height, width = frame.shape
    first, end = max(left, 0, -dx), min(left + tuning.BLOCK_SIDE, width, width - dx)
    counts = totals = squares = filled(0.0, 16)
    within = if_less(load(_COLUMNS, 0, 16), float(end - first), np.inf, -1.0)
    for y in range(max(top, 0, -dy), min(top + tuning.BLOCK_SIDE, height, height - dy) if first < end else 0):
        error = load_within(frame, y * width + first, 16) - load_within(reference, (y + dy) * width + first + dx, 16)
        counts = counts + if_less(error * error, within, 1.0, 0.0)  # NaN is not less
        error = if_less(error * error, within, error, 0.0)
        totals, squares = totals + error, squares + error * error
    count = total(counts)
    return (
        np.inf
        if count < tuning.BLOCK_SIDE**2 * motion_tuning.MIN_OVERLAP
        else float(total(squares) / count - (total(totals) / count) ** 2)
    )


@leaf
def _match(frame: Floats, reference: Floats, is_off: Array, floor: float, steps: Array) -> None:
    (rows, columns), radius = steps.shape[1:], tuning.BLOCK_RADIUS
    for cell in range(2 * rows * columns):  # there and back, so that a good step spreads both ways
        row, column = divmod(min(cell, 2 * rows * columns - 1 - cell), columns)
        if not is_off[row, column]:
            continue
        top = int((row + 0.5) * frame.shape[0] / rows) - tuning.BLOCK_SIDE // 2
        left = int((column + 0.5) * frame.shape[1] / columns) - tuning.BLOCK_SIDE // 2
        own_x, own_y = steps[0, row, column], steps[1, row, column]
        near = np.inf  # gradients will find these, and on stripes a period further on may only be rounded better
        for down, across in np.ndindex(3, 3):
            near = min(near, _difference(frame, reference, top, left, own_x + across - 1, own_y + down - 1))
        best = tuning.BLOCK_JUMP_RATIO * near - floor
        if not 0 < best < np.inf:
            continue
        for down, across in np.ndindex(2 * radius + 1, 2 * radius + 1):
            y, x = min(max(row + down - radius, 0), rows - 1), min(max(column + across - radius, 0), columns - 1)
            for dx, dy in ((own_x + across - radius, own_y + down - radius), (steps[0, y, x], steps[1, y, x])):
                if max(abs(dx - own_x), abs(dy - own_y)) > 1:
                    found = _difference(frame, reference, top, left, dx, dy)
                    if found < best:
                        best, steps[0, row, column], steps[1, row, column] = found, dx, dy


def match_blocks(frame: Floats, reference: Floats, flow: Floats, is_off: Array, floor: float) -> Floats:
    """Return the flow after each cell that `is_off` has jumped to a far better match nearby, or itself if none has.

    `flow` is (dx, dy) x rows x columns, in pixels from each cell into the reference. A cell tries the shifts near its
    own, and those of the cells near it. `floor` is the variance of a residual, below which no improvement counts.
    """
    before = np.rint(flow).astype(np.int64)
    _match(frame, reference, is_off, float(floor), steps := before.copy())
    jumped = (steps != before).any(0)
    return np.where(jumped, steps, flow).astype(np.float32) if jumped.any() else flow
