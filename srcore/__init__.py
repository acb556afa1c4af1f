"""Multi-frame super-resolution: arrays in, arrays out. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from srcore.burst import Burst, Frame
    from srcore.errors import InputError, SrcamError
    from srcore.methods.photometric import Surface, relight
    from srcore.pipeline import super_resolve
    from srcore.raw.sensor import Raw
    from srcore.report import Result
    from srcore.stream import ShiftAndAdd

__all__ = [
    "Burst",
    "Frame",
    "InputError",
    "Raw",
    "Result",
    "ShiftAndAdd",
    "SrcamError",
    "Surface",
    "relight",
    "super_resolve",
]

# Importing numba takes seconds on a Pi, so a program that needs only the errors or the limits is spared it.
_HOMES = {
    "Burst": "burst",
    "Frame": "burst",
    "InputError": "errors",
    "Raw": "raw.sensor",
    "Result": "report",
    "ShiftAndAdd": "stream",
    "SrcamError": "errors",
    "Surface": "methods.photometric",
    "relight": "methods.photometric",
    "super_resolve": "pipeline",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'srcore' has no attribute {name!r}")
    return getattr(import_module(f"srcore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
