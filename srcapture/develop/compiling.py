"""Tells when numba compiles, which on a Pi is a long silence, and has a second core share that work."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from srcapture import machine

if TYPE_CHECKING:
    from srcore import Frame

_ROOM_FOR_TWO = 1_000_000_000  # bytes
_ROOM_BESIDE_A_CAMERA = 400_000_000  # The compiler takes 190 MB, and runs much of LLVM's 60 MB of code.
NEEDS_ALL_MEMORY = "needs all memory"  # what a fusing process tells its parent when it compiles on a smaller machine


def needs_all_memory() -> bool:
    """Return whether compiling leaves no room for an open camera on this machine."""
    return machine.memory_size() < _ROOM_BESIDE_A_CAMERA


@contextmanager
def on_each_compilation(tell: Callable[[], None]) -> Iterator[None]:
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            tell()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def load_kernels_without_compiler() -> None:
    """Keep numba from importing its whole compiler, 12 MB and a quarter of a second, only to read a cached kernel.

    Such a kernel needs numba's runtime alone. A compilation still imports the rest.
    """
    from numba.core.runtime import rtsys

    from srcore.compute.jit import _KernelCache

    def load_overload(cache: Any, signature: object, context: object) -> object:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    _KernelCache.load_overload = load_overload


def was_just_compiled(kernel: Any) -> bool:
    """Whether it has missed the cache since this was last asked. If the first kernel has, so will the rest."""
    missed = bool(kernel.stats.cache_misses)
    kernel.stats.cache_misses.clear()
    return missed


@contextmanager
def compiling_ahead(frame: Frame) -> Iterator[None]:
    """While this process compiles what registers such frames, another compiles into the cache what fuses them."""
    from srcapture.processes.parent import Helper, HelperLostError
    from srcore.compute.jit import cache_folder

    helper = None
    if machine.core_count() > 1 and machine.available_memory() > _ROOM_FOR_TWO and cache_folder():
        with suppress(OSError, HelperLostError):
            helper = Helper(f"{__package__}.fuser", silent=True)
            kind = "uint16" if frame.raw else frame.pixels.dtype.name
            helper.ask("compile", (kind, frame.pixels.shape[2], frame.is_mosaic), 0)
    try:
        yield
    finally:
        if helper:
            helper.stop(gently=False)
