"""The part of the reference that is fused: `X,Y,W,H`, or one for each camera, as in `X,Y,W,H/all`."""

from __future__ import annotations

import re

from srcore.burst.limits import check_frame_size
from srcore.errors import InputError
from srcore.plurals import counted

Box = tuple[int, int, int, int]  # left, top, width, height
Crops = tuple[Box | None, ...]


def parse_crops(text: str) -> Crops:
    """Raises `ValueError` with the rest of a sentence."""
    crops: list[Box | None] = []
    for part in re.sub(r"\s", "", text.lower()).split("/"):
        if found := re.fullmatch(",".join(["([0-9]{1,6})"] * 4), part):
            crops.append((int(found[1]), int(found[2]), int(found[3]), int(found[4])))
        elif part == "all":
            crops.append(None)
        else:
            raise ValueError(f"must be left,top,width,height, such as 100,50,640,480, not {part!r:.40}.")
    return tuple(crops)


def crop_for(crops: Crops, camera: int, cameras: int) -> Box | None:
    if len(crops) not in (0, 1, cameras):
        raise InputError(f"There are {len(crops)} crops for {counted(cameras, 'camera')}.")
    return crops[min(camera, len(crops) - 1)] if crops else None


def size_after_crop(size: tuple[int, int], crop: Box | None) -> tuple[int, int]:
    if crop is None:
        return size
    check_crop(crop, size)
    return crop[2], crop[3]


def check_crop(crop: Box, size: tuple[int, int]) -> None:
    left, top, width, height = crop
    check_frame_size("The crop", width, height)
    if left + width > size[0] or top + height > size[1]:
        raise InputError(f"The crop reaches to {left + width},{top + height}, but the frames are {size[0]}x{size[1]}.")
