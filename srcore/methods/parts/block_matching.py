"""Block matching of a frame against the estimate, to a quarter of a pixel."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.methods.parts.luma import LumaObservations, LumaSamples
from srcore.model.sampling import sample

BLOCK = 16
_MOVES = np.array([(0, 0), *((x / 4, y / 4) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y)], np.float32)
_WORTH = 0.9  # of a block's difference; an estimate that is not final always differs a little


def block_numbers(sight: LumaSamples) -> tuple[Array, Array]:
    """The row and the column, in its frame, of each sample's block."""
    rows, columns = ((start + np.arange(n)) // BLOCK for start, n in zip(sight.corner, sight.x.shape, strict=True))
    return rows, columns


def rematched(
    seen: LumaObservations, sight: LumaSamples, picture: Floats, price: Callable[[Array], Array] | None = None
) -> LumaSamples:
    """With each block moved by up to a quarter pixel. `price` adds a cost to each block, for a move in input pixels."""
    blurred, (rows, columns) = seen.blurred(sight.group, picture), (n - n[0] for n in block_numbers(sight))
    blocks, pixel = (rows[:, None] * (columns[-1] + 1) + columns).ravel(), np.float32(seen.problem.grid.scale)
    costs: list[Array] = []
    for move in _MOVES:
        shown = sample(blurred, sight.x + move[0] * pixel, sight.y + move[1] * pixel, np.nan)
        squares = np.nan_to_num(sight.weight * (sight.values[0] - shown) ** 2, nan=1e-3)
        costs.append(np.bincount(blocks, squares.ravel()) + (price(move).ravel() if price else 0))
    costs[0] = _WORTH * costs[0]
    across, down = (pixel * _MOVES[np.argmin(costs, axis=0)][blocks].T).reshape(2, *sight.x.shape)
    return replace(sight, x=sight.x + across, y=sight.y + down)
