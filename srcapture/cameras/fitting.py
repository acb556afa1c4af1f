"""Fits a shot to the machine's memory before it is taken: by the camera's mode, and then by the part that is fused."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from srcapture import machine
from srcapture.cameras.camera import Capture, CaptureMemory, Description
from srcapture.footprint import MEGABYTE, FrameShape, Workload
from srcapture.formats.crops import Box, Crops, crop_for, size_after_crop
from srcore.errors import InputError

Size = tuple[int, int]

DAEMON = 28 * MEGABYTE  # its own process
_TOLERANCE = 12 * MEGABYTE  # Other programs may hold so much before a shot is planned for less memory.
MEMORY_CROP = "memory_crop"  # the key of burst.json that tells which part was chosen
_MEMORY_STEP = 0.9
_SIDE_STEPS = 32
_FEWEST_SIDE_STEPS = 4
_ALIGNMENT = 16  # pixels, so that a part begins on a whole cell of a mosaic and on a whole block of a JPEG


def memory_for_shots() -> int:
    """Return the bytes that this process and the helpers that it has yet to start can count on.

    It is the machine's size, lowered in steps of a tenth for what other programs hold, so that it seldom changes.
    """
    size = machine.memory_size()
    free = machine.available_memory() + min(machine.own_memory(), DAEMON) + _TOLERANCE
    return round(size * _MEMORY_STEP ** max(math.ceil(math.log(free / size, _MEMORY_STEP)), 0))


def finest_that_fits(sizes: Sequence[Size], memory_of: Callable[[Size], CaptureMemory]) -> Size:
    """Return the first size that a daemon could fuse whole, or else the smallest.

    Only the machine's size counts, and not what is free, because a calibration holds for one mode.
    """

    def fits(size: Size) -> bool:
        memory = memory_of(size)
        return DAEMON + memory.held + Workload([FrameShape(size, size, memory.is_raw)]).need <= machine.memory_size()

    return next(filter(fits, sizes), min(sizes, key=math.prod))


def mode_notices(chosen: Size, finest: Size) -> list[str]:
    """Return what the user is told if a camera's finest mode was passed over."""
    notice = f"For lack of memory, the camera takes frames of {_named(chosen)}, and not of {_named(finest)}."
    return [] if chosen == finest else [notice]


def fitted_crops(about: Description, stated: Crops, free: int, otherwise: str = "") -> Crops:
    """Return a central part for each camera if the frames cannot be fused whole in `free` bytes, and else no crops.

    Raises `InputError` if no part fits, or if the crops or the sizes that the user has stated do not. Its message ends
    with `otherwise`.
    """
    if (need := _workload(about, stated).need) <= free:
        return ()
    candidates = [_central_parts(about, steps) for steps in range(_SIDE_STEPS - 1, _FEWEST_SIDE_STEPS - 1, -1)]
    fitting = next((crops for crops in candidates if _workload(about, crops).need <= free), None)
    if fitting and not stated and not any(camera.memory.is_size_stated for camera in about.cameras):
        return fitting
    remedy = "Choose a smaller mode or size, or stop other programs."
    if fitting:
        remedy = f"Choose a smaller mode, size or roi: {_named(_workload(about, fitting).size)} would fit."
    raise InputError(
        f"Fusing frames of {_named(_workload(about, stated).size)} pixels needs {math.ceil(need / MEGABYTE)} MB of "
        f"memory, and this machine has {max(free, 0) // MEGABYTE} for it. {remedy} {otherwise}".rstrip()
    )


def crop_notices(camera: Description, crop: Box | None) -> list[str]:
    """Return what the status says of a part that was chosen for lack of memory."""
    if not crop:
        return []
    return [f"For lack of memory, the usual shot fuses only the central {_named(crop[2:])} of {_named(camera.size)}."]


def marked(captures: Iterable[Capture], crops: Crops) -> Iterator[Capture]:
    """Note in each frame's keys which part of it was chosen, so that the report can tell why it was cropped."""
    for capture in captures:
        crop = crops[capture.keys.get("member", 0)] if crops else None
        yield replace(capture, keys=capture.keys | {MEMORY_CROP: list(crop)}) if crop else capture


def _workload(about: Description, crops: Crops) -> Workload:
    members = about.members or [about]
    return Workload(
        [
            FrameShape(one.size, size_after_crop(one.size, crop_for(crops, number, len(members))), one.memory.is_raw)
            for number, one in enumerate(members)
            if one
        ]
    )


def _central_parts(about: Description, steps: int) -> Crops:
    """All cameras of a rig keep the same share of their sides, so that their parts overlap as their frames do."""
    return tuple(_central_part(member.size, steps) if member else None for member in about.members or [about])


def _central_part(size: Size, steps: int) -> Box:
    width, height = (min(max(_aligned(side * steps // _SIDE_STEPS), _ALIGNMENT), side) for side in size)
    return _aligned((size[0] - width) // 2), _aligned((size[1] - height) // 2), width, height


def _aligned(pixels: int) -> int:
    return pixels - pixels % _ALIGNMENT


def _named(size: Size) -> str:
    return f"{size[0]}x{size[1]}"
