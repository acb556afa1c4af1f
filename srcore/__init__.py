"""Multi-frame super-resolution: arrays in, arrays out. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from srcore.burst.frames import Burst, Frame
    from srcore.burst.sensor import Raw
    from srcore.errors import InputError, SrcamError
    from srcore.measure.photometric_stereo import Surface, relight
    from srcore.pipeline.report import Result
    from srcore.pipeline.run import super_resolve
    from srcore.pipeline.streaming import ShiftAndAdd

__version__ = "0.1.0"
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
    "Burst": "burst.frames",
    "Frame": "burst.frames",
    "InputError": "errors",
    "Raw": "burst.sensor",
    "Result": "pipeline.report",
    "ShiftAndAdd": "pipeline.streaming",
    "SrcamError": "errors",
    "Surface": "measure.photometric_stereo",
    "relight": "measure.photometric_stereo",
    "super_resolve": "pipeline.run",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'srcore' has no attribute {name!r}")
    return getattr(import_module(f"srcore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
