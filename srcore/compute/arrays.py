"""The array types of the core."""

from __future__ import annotations

import ctypes
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# numpy's stubs lose track of precision in arithmetic, so these two differ only for the reader.
Floats = NDArray[np.floating[Any]]  # float32
Matrix = NDArray[np.floating[Any]]  # float64
Planes = Sequence[Floats] | Floats
Linear = Callable[[Floats], Floats]  # an operator
Real = Any  # a scalar in a kernel, whose precision is its caller's

_CACHE_LINE = 64
_CLEARANCE = 512  # bytes: eight of the widest vectors
_LARGEST_REUSED = 31 << 20
_THREAD = threading.local()
_ABSENT = np.empty((0, 0), np.float32)


def aligned(*shape: int) -> Floats:
    """Return unset floats for a kernel to write. They start on a cache line, and no other array lies near them.

    A loop that the compiler has vectorised runs its scalar copy if it writes within a few vectors of what it reads.
    That copy rounds otherwise, so the result would depend on where the arrays happen to lie.
    """
    spare = np.empty(4 * math.prod(shape) + 2 * _CLEARANCE + _CACHE_LINE, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % _CACHE_LINE
    return np.ndarray(shape, np.float32, spare, _CLEARANCE + start)


def keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it reuses smaller ones and no longer maps fresh pages for each."""
    np.empty(_LARGEST_REUSED, np.uint8)


def given(plane: Floats | None) -> Floats:
    """Kernels take an empty plane for one that is absent, so that they are compiled only once."""
    return _ABSENT if plane is None else plane


def alike(plane: Floats, *others: Floats | None) -> list[Floats]:
    """The others, as `given`. A kernel checks no positions, so they must have the plane's shape."""
    for other in others:
        if other is not None and other.shape != plane.shape:
            raise ValueError("an operator cannot act on planes of different shapes")
    return [_ABSENT if other is None else other for other in others]


def scratch(size: int) -> Floats:
    """At least so many floats, for one call of a kernel. This thread's next call gets the same, still in the cache."""
    if (held := getattr(_THREAD, "scratch", _ABSENT)).size < size:
        held = _THREAD.scratch = aligned(size + -size % 16)
        held.fill(0)
    return held


def quantile(values: Array, share: float) -> float:
    """The value next above it, in a fraction of numpy's time."""
    rank = int(share * values.size)
    return float(np.partition(values, rank, axis=None)[rank])


def median(values: Array) -> float:
    return quantile(values, 0.5)
