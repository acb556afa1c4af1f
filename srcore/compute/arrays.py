"""The array types of the core."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# numpy's stubs lose track of precision in arithmetic, so these two differ only for the reader.
Floats = NDArray[np.floating[Any]]  # float32
Matrix = NDArray[np.floating[Any]]  # float64
Real = Any  # a scalar in a kernel, whose precision is its caller's

_CACHE_LINE = 64


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that a vector never straddles two."""
    count = int(np.prod(shape))
    spare = np.zeros(count + _CACHE_LINE // 4, np.float32)
    start = -spare.ctypes.data % _CACHE_LINE // 4
    return spare[start : start + count].reshape(shape)
