"""Block matching of a frame against the estimate (Chaudhuri (ed.), Super-Resolution Imaging, chapters 7 and 9).

Each block takes, of no move and its eight neighbours, the move m with the least Σ w (y - A_m x)² + penalty(m).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.methods.parts.luma import LumaObservations, LumaSamples
from srcore.model.sampling import sample
from srcore.tuning import literature as tuning

BLOCK = 16  # px: a video's macroblock, so that each has one motion vector
_DIRECTIONS = np.array([(0, 0), *((x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y)], np.float32)


def block_numbers(part: LumaSamples) -> tuple[Array, Array]:
    """The row and the column, in its frame, of each sample's block."""
    rows, columns = ((start + np.arange(n)) // BLOCK for start, n in zip(part.corner, part.x.shape, strict=True))
    return rows, columns


def rematched(
    observed: LumaObservations, part: LumaSamples, picture: Floats, penalty: Callable[[Array], Array] | None = None
) -> LumaSamples:
    """With each block moved by up to one step. `penalty` gives each block's further cost of a move (x, y) in px."""
    blurred, (rows, columns) = observed.blurred(part.group, picture), (n - n[0] for n in block_numbers(part))
    blocks, pixel = (rows[:, None] * (columns[-1] + 1) + columns).ravel(), np.float32(observed.problem.grid.scale)
    costs: list[Array] = []
    moves = _DIRECTIONS * np.float32(tuning.BLOCK_STEP)
    for move in moves:
        predicted = sample(blurred, part.x + move[0] * pixel, part.y + move[1] * pixel, np.nan)
        squares = np.nan_to_num(part.weight * (part.values - predicted) ** 2)
        costs.append(np.bincount(blocks, squares.ravel()) + (penalty(move).ravel() if penalty else 0))
    costs[0] = tuning.BLOCK_GAIN_TO_MOVE * costs[0]
    across, down = (pixel * moves[np.argmin(costs, axis=0)][blocks].T).reshape(2, *part.x.shape)
    return replace(part, x=part.x + across, y=part.y + down)
