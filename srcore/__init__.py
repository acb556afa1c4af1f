"""Multi-frame super-resolution: arrays in, arrays out. Only the names listed here are public."""

from srcore.burst import Burst, Frame
from srcore.errors import InputError, SrcamError
from srcore.pipeline import super_resolve
from srcore.report import Result
from srcore.stream import ShiftAndAdd

__all__ = ["Burst", "Frame", "InputError", "Result", "ShiftAndAdd", "SrcamError", "super_resolve"]
