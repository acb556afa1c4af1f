"""Table I of Elad and Feuer (1997): when frames that differ only in their blur fix a picture of twice their size.

A 16x16 picture is blurred by each of their eight kernels and decimated to 8x8. Run: python -m benchmarks.motionless
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array

SIDE = 16
# A kernel is symmetric, so these fix it: its weights at (0, 0), (0, 1), (1, 1), (0, 2), (1, 2) and (2, 2).
KERNELS = [
    (3, 2, 1, 1, 0, 0),
    (4, 2, 1, 0, 0, 0),
    (2, 2, 1, 0, 0, 0),
    (2, 2, 2, 0, 0, 0),
    (2, 2, 1, 1, 0, 0),
    (1, 1, 1, 1, 1, 1),
    (4, 2, 1, 1, 1, 0),
    (2, 2, 1, 1, 1, 0),
]
# Cut to 3x3, the first kernel is the mean of the next two. So in the paper's own order, three cannot have its rank.
AS_NUMBERED, INDEPENDENT_FIRST = tuple(range(8)), (0, 1, 3, 5, 2, 4, 6, 7)
PAPER_RANKS = {5: [64, 128, 192, 256, 256, 256, 256, 256], 3: [64, 128, 192, 192, 192, 192, 192, 192]}
PAPER_CONDITIONS = [np.inf, np.inf, np.inf, 2.64e8, 2.61e6, 7.62e5, 7.85e5, 7.83e5]


def kernel(parts: tuple[int, ...], size: int) -> Array:
    reach = np.abs(np.arange(size) - size // 2)
    near, far = np.minimum.outer(reach, reach), np.maximum.outer(reach, reach)
    weights = np.array(parts)[far * (far + 1) // 2 + near]
    return weights / weights.sum()


def ranks_and_conditions(size: int, order: tuple[int, ...]) -> tuple[list[int], list[float]]:
    """Of the normal equations, for the first 1 to 8 frames."""
    frames = [_blurring(kernel(KERNELS[k], size)).reshape(-1, SIDE, SIDE)[:, ::2, ::2] for k in order]
    stacks = [np.hstack([frame.reshape(SIDE**2, -1) for frame in frames[:count]]) for count in range(1, 9)]
    ranks = [int(np.linalg.matrix_rank(stack)) for stack in stacks]
    return ranks, [np.linalg.cond(s) ** 2 if rank == SIDE**2 else np.inf for s, rank in zip(stacks, ranks, strict=True)]


def _blurring(weights: Array) -> Array:
    """A Toeplitz matrix, so that each row of the picture runs on into the next."""
    reach = len(weights) // 2
    return sum(w * np.eye(SIDE**2, k=SIDE * (y - reach) + x - reach) for (y, x), w in np.ndenumerate(weights))


def main() -> None:
    for title, order in (("With four independent kernels first", INDEPENDENT_FIRST), ("As numbered", AS_NUMBERED)):
        (wide, conditions), (narrow, _) = ranks_and_conditions(5, order), ranks_and_conditions(3, order)
        print(f"{title}:\nFrames  5x5 rank (paper)  condition (paper)    3x3 rank (paper)")
        for k in range(8):
            ours = f"{wide[k]:8} ({PAPER_RANKS[5][k]:3})  {conditions[k]:9.2e} ({PAPER_CONDITIONS[k]:8.2e})"
            print(f"{k + 1:6}  {ours}  {narrow[k]:8} ({PAPER_RANKS[3][k]:3})")


if __name__ == "__main__":
    main()
