"""Estimates the memory that fusing takes, and shares out what a job may have, or refuses the job.

Only anonymous and shared memory counts against what is free, since the kernel can drop the pages of the libraries and
of the spill store, and read them again. A limit that the user states bounds the resident memory, which includes those
pages. benchmarks/memory.py and benchmarks/small_board.py measure the figures.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from srcapture import machine
from srcore.errors import InputError

MEGABYTE = 1_000_000
PAGE_CACHE = 15 * MEGABYTE  # With less of it, the code that is running is read from the disk again and again.
_PROGRAM = 90 * MEGABYTE  # Python, the libraries' data and the loaded kernels
_LEAST_WORK = 15 * MEGABYTE  # the estimators' patches, or the smallest tiles
# Bytes for each pixel that is fused, on one thread, in the most demanding kind of burst: a focus bracket or flicker.
_RAW, _COLOUR = 29, 46
_JOINING = 43  # more of them, to register one camera of a rig with another
_EACH_THREAD = 32  # more of them, for each further thread
_DECODING_RAW, _DECODING_COLOUR = 5, 12  # bytes for each pixel of a whole frame, which is decoded before it is cropped
_TILE_SHARE = 0.4  # of what is free. The rest is for a compiler, a burst or a live view that comes meanwhile.

_RESIDENT_PROGRAM = 230 * MEGABYTE  # with the pages of the libraries, and those being read from the spill store
_LEAST_FOR_TILES = 40 * MEGABYTE
_MAPPED = 30 * MEGABYTE  # a tile reads from every frame, which maps spilled pages faster than they are handed back
_KEPT = 40 * MEGABYTE  # of frames stay in the memory if there is room; further ones go to the spill store
_FEW_FRAMES = 8  # bytes for each pixel. Of larger frames, too few would fit there to matter
_USUAL_FOR_THREADS = 900 * MEGABYTE  # unless a limit is stated. A plain burst takes about a fifth of that
_CROP = "Take a part of them with --crop"


@dataclass(frozen=True)
class FrameShape:
    """The sizes of one camera's frames, as they are stored and as they are fused after a crop."""

    whole: tuple[int, int]
    part: tuple[int, int]
    is_raw: bool = False


@dataclass(frozen=True)
class Workload:
    """What the memory of a job depends on. The number of frames does not matter, since they lie in the spill store."""

    cameras: Sequence[FrameShape]

    @property
    def size(self) -> tuple[int, int]:
        """The largest size that is fused."""
        return max((frames.part for frames in self.cameras), key=math.prod)

    @property
    def decoding(self) -> int:
        """The bytes that it takes to decode one frame."""
        return max(math.prod(one.whole) * (_DECODING_RAW if one.is_raw else _DECODING_COLOUR) for one in self.cameras)

    @property
    def working(self) -> int:
        """The bytes that one thread works in, beside the program."""
        per_pixel = _RAW if all(frames.is_raw for frames in self.cameras) else _COLOUR
        per_pixel += _JOINING if len(self.cameras) > 1 else 0
        return max(per_pixel * math.prod(self.size), self.decoding, _LEAST_WORK)

    @property
    def need(self) -> int:
        """The least memory that must be free for a new process to fuse it."""
        return _PROGRAM + PAGE_CACHE + self.working


@dataclass(frozen=True)
class Shares:
    frame_threads: int
    tile_memory: int
    resident: int


def least_memory(pixels: float) -> int:
    """Return the lowest limit on the resident memory under which frames of this size can be fused."""
    return int(_RESIDENT_PROGRAM + max(_COLOUR * pixels, _LEAST_FOR_TILES))


def largest_frame(free: float, *, is_raw: bool) -> float:
    """Return the pixels of the largest frames that one camera's burst may have, if so many bytes are free."""
    working = free - _PROGRAM - PAGE_CACHE
    return working / (_RAW if is_raw else _COLOUR) if working >= _LEAST_WORK else 0


def check_stated(size: tuple[int, int], stated: int, remedy: str = _CROP) -> None:
    """Refuse frames that cannot be fused within a limit that the user has stated."""
    if stated < (least := least_memory(math.prod(size))):
        raise _refusal(size, least, f"--max-memory allows {stated // MEGABYTE}", f"{remedy}, or allow more")


def shares_for(workload: Workload, stated: int | None, is_accepted: bool = False) -> Shares:
    """Share out the stated limit, or else the free memory. Threads come first, since spilled frames cost little time.

    A shot that `is_accepted` was found to fit before it was taken. It is not refused because memory is short at this
    moment, as it is while the next burst is being stored.
    """
    pixels = math.prod(workload.size)
    if stated:
        check_stated(workload.size, stated)
        spare = stated - _RESIDENT_PROGRAM
    else:
        free = machine.available_memory() + min(machine.own_memory(), _PROGRAM)
        if workload.need > (allowed := max(free, machine.memory_size()) if is_accepted else free):
            shortage = f"only {allowed // MEGABYTE} are free"
            raise _refusal(workload.size, workload.need, shortage, f"{_CROP}, or stop other programs")
        spare = max(free - _PROGRAM - PAGE_CACHE, workload.working)

    each_thread = max(_EACH_THREAD * pixels, workload.decoding)
    further = (spare - max(workload.working, _COLOUR * pixels)) // each_thread
    most = machine.core_count() if stated else min(machine.core_count(), _USUAL_FOR_THREADS // each_thread)
    threads = max(min(1 + further, most), 1)
    working = max(_COLOUR * pixels + (threads - 1) * each_thread, 2 * machine.core_count() * _LEAST_FOR_TILES)
    resident = max(min(spare - working, _KEPT), 0) if pixels < _KEPT / _FEW_FRAMES else 0
    tile_memory = spare - resident - _MAPPED if stated else int(_TILE_SHARE * (spare - resident))
    return Shares(threads, tile_memory, resident)


def _refusal(size: tuple[int, int], need: int, shortage: str, remedy: str) -> InputError:
    megabytes = math.ceil(need / MEGABYTE)
    return InputError(f"Frames of {size[0]}x{size[1]} pixels need {megabytes} MB of memory, and {shortage}. {remedy}.")
