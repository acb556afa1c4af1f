"""Shares out the memory that a job may take, or refuses the job."""

from __future__ import annotations

import math
from dataclasses import dataclass

from srcapture import machine
from srcore.errors import InputError

MEGABYTE = 1_000_000
_PROGRAM = 230 * MEGABYTE  # Python, the libraries, the loaded kernels, and what is being read from the spill store
_LEAST_FOR_TILES = 40 * MEGABYTE
_MAPPED = 30 * MEGABYTE  # a tile reads from every frame, which maps spilled pages faster than they are handed back
# Bytes for each pixel of a frame, in the most demanding kind of burst.
_SHARED, _EACH_THREAD = 14, 32
_RESIDENT = 40 * MEGABYTE  # of frames stay in the memory if there is room; further ones go to the spill store
_FEW_FRAMES = 8  # bytes for each pixel. Of larger frames, too few would fit there to matter
_USUAL_FOR_THREADS = 900 * MEGABYTE  # unless a limit is stated. A plain burst takes about a fifth of that


@dataclass(frozen=True)
class Shares:
    frame_threads: int
    tile_memory: int
    resident: int


def least_memory(pixels: float) -> int:
    """For frames of this size, however many."""
    return int(_PROGRAM + max((_SHARED + _EACH_THREAD) * pixels, _LEAST_FOR_TILES))


def largest_frame(memory: float) -> float:
    """In pixels."""
    return (memory - _PROGRAM) / (_SHARED + _EACH_THREAD) if memory >= least_memory(0) else 0


def shares_for(size: tuple[int, int], stated: int | None) -> Shares:
    """Threads come first, since frames on the spill store cost next to no time."""
    pixels, limit = size[0] * size[1], stated or machine.available_memory() + machine.own_memory()
    if limit < (least := least_memory(pixels)):
        have = f"--max-memory allows {limit // MEGABYTE}" if stated else f"only {limit // MEGABYTE} are free"
        raise InputError(
            f"Frames of {size[0]}x{size[1]} pixels need {math.ceil(least / MEGABYTE)} MB of memory, and {have}. "
            "Take a part of them with --crop, or allow more with --max-memory."
        )
    spare = limit - _PROGRAM
    for_threads = min(spare - _SHARED * pixels, spare if stated else _USUAL_FOR_THREADS)
    threads = max(min(for_threads // (_EACH_THREAD * pixels), machine.core_count()), 1)
    working = max((_SHARED + threads * _EACH_THREAD) * pixels, 2 * machine.core_count() * _LEAST_FOR_TILES)
    resident = max(min(spare - working, _RESIDENT), 0) if pixels < _RESIDENT / _FEW_FRAMES else 0
    return Shares(threads, spare - resident - _MAPPED, resident)
