"""How every hot loop is compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# "nnan" is left out: range checks must keep rejecting NaN coordinates.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
}


def kernel(function: Function, **options: bool) -> Function:
    """Compile on first use, release the GIL, and cache on disk if any cache folder is writable."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS | options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS | options)(function))


def leaf(function: Function) -> Function:
    """A kernel that makes no arrays. It need not count references, which costs two atomic operations for each slice."""
    return kernel(function, _nrt=False)


def brief(function: Function) -> Function:
    """A kernel that is over sooner than another thread could take the GIL and give it back."""
    return kernel(function, nogil=False)


def inlined(function: Function) -> Function:
    """A small helper that becomes part of each kernel that calls it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def cache_folder() -> str | None:
    """Where this folder's kernels are cached, or None if no place is writable."""
    try:
        return numba.njit(cache=True)(inlined).stats.cache_path
    except RuntimeError:
        return None
