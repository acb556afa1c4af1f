"""How every hot loop is compiled."""

from __future__ import annotations

import hashlib
import inspect
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from srcore.compute.compiler import HelperCompiler, KernelCompiler, KernelDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

# "nnan" is left out: range checks must keep rejecting NaN coordinates.
_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
}


def _compiled_in(function: Any, seen: set[Any]) -> Iterator[object]:
    """The code and the constants of a function and of all the helpers that it calls."""
    seen.add(function)
    codes = [function.__code__]
    for code in codes:
        codes += [value for value in code.co_consts if isinstance(value, CodeType)]
        yield code.co_code, [value for value in code.co_consts if not isinstance(value, CodeType)]
        for value in map(function.__globals__.get, code.co_names):
            if isinstance(value, ModuleType):
                if value.__name__.startswith("srcore.tuning."):
                    yield [getattr(value, name, None) for name in code.co_names]
            elif isinstance(value, int | float | tuple):
                yield value
            elif (helper := getattr(value, "__wrapped__", None)) and helper not in seen:
                yield from _compiled_in(helper, seen)


@cache
def _toolchain() -> list[str]:
    """The source of what shapes every kernel without being named in it. Machine code from another would crash."""
    return [inspect.getsource(import_module(f"srcore.compute.{name}")) for name in ("jit", "compiler", "lanes")]


class _CacheFiles(IndexDataCacheFile):
    def save(self, key: object, data: object) -> None:
        """numba takes the next free number, which two processes may both take, each for other code."""
        name = self._data_name(zlib.crc32(repr(key).encode()))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


class _KernelCache(FunctionCache):
    """numba watches only a kernel's own file, and would miss a change to a helper, a tuned number or the compiler."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CacheFiles

    def _index_key(self, signature: object, codegen: object) -> tuple[object, ...]:
        inputs = repr([*_compiled_in(self._py_func, set()), *_toolchain()])
        return *super()._index_key(signature, codegen), hashlib.sha256(inputs.encode()).hexdigest()


def kernel(function: Function, **options: bool) -> Function:
    """Compile on first use, release the GIL, and cache on disk if any cache folder is writable."""
    compiled = KernelDispatcher(function, targetoptions=_OPTIONS | options, pipeline_class=KernelCompiler)
    with suppress(RuntimeError):
        compiled._cache = _KernelCache(function)
    return cast(Function, compiled)


def leaf(function: Function) -> Function:
    """A kernel that makes no arrays. It need not count references, which costs two atomic operations for each slice."""
    return kernel(function, _nrt=False)


def helper(function: Function, **options: bool) -> Function:
    """A routine that makes no arrays, of which each kernel that calls it holds one copy. Python cannot call it."""
    own = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False} | options
    return cast(Function, KernelDispatcher(function, targetoptions=own, pipeline_class=HelperCompiler))


def inlined(function: Function) -> Function:
    """A short helper, which is copied into each place that calls it."""
    return helper(function, forceinline=True)


def cache_folder() -> str | None:
    """Where this folder's kernels are cached, or None if no place is writable."""
    try:
        return numba.njit(cache=True)(inlined).stats.cache_path
    except RuntimeError:
        return None
