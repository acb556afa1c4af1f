"""What Raspberry Pi's documentation says of its camera modules, as keys of burst.json."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from srcapture.formats.manifest import Entry

Size = tuple[int, int]


@dataclass(frozen=True)
class _Module:
    pitch: float  # of its photosites, in micrometres
    f_number: float | None  # of a lens that is part of it
    modes: Mapping[Size, int]  # for each, the photosites along a pixel's side
    bins_colours: bool = False  # whether a pixel of twice the side is four photosites of one colour, two apart


_SCALED = (1332, 990)  # this mode of the IMX477 is resampled, and not binned
_IMX708_MODES = {(4608, 2592): 1, (2304, 1296): 2, (1536, 864): 2}
_MODULES = {  # by the start of the model's name
    "ov5647": _Module(1.4, 2.9, {(2592, 1944): 1, (1920, 1080): 1, (1296, 972): 2, (640, 480): 4}, True),
    "imx219": _Module(1.12, 2.0, {(3280, 2464): 1, (1920, 1080): 1, (1640, 1232): 2, (640, 480): 2}, True),
    "imx477": _Module(1.55, None, {(4056, 3040): 1, (2028, 1520): 2, (2028, 1080): 2, _SCALED: 2}, True),
    "imx708_wide": _Module(1.4, 2.2, _IMX708_MODES),
    "imx708": _Module(1.4, 1.8, _IMX708_MODES),
    "imx296": _Module(3.45, None, {(1456, 1088): 1}),
}
_SOURCE = re.compile(r"pi:(?:.*/)?([a-z0-9_]+)(?:@\w+)?(?:#\d+)?", re.ASCII)
_WHOLE = re.compile(r".* of (\d{1,5})x(\d{1,5})", re.ASCII)


def module_keys(
    model: str, mode: Size, *, is_mosaic: bool, side: int | None = None, pitch: float | None = None
) -> Entry:
    """The camera itself may tell how many photosites lie along a pixel's `side`, and their `pitch`."""
    module = next((module for name, module in _MODULES.items() if model.startswith(name)), _Module(0, None, {}))
    if not (side := side or module.modes.get(mode)):
        return {}
    keys = {"pixel_pitch": round((pitch or module.pitch) * side, 3), "f_number": module.f_number}
    keys["binning"] = 2 if is_mosaic and module.bins_colours and side == 2 and mode != _SCALED else None
    return {key: value for key, value in keys.items() if value}


def implied_keys(keys: Entry, size: Size) -> Entry:
    """For a frame of a Pi camera whose entry does not tell its pitch: by the camera's id and the frame's size."""
    if "pixel_pitch" in keys or not (source := _SOURCE.fullmatch(keys.get("camera", ""))):
        return {}
    whole = _WHOLE.fullmatch(keys.get("mode", ""))
    mode = (int(whole[1]), int(whole[2])) if whole else size
    return module_keys(source[1], mode, is_mosaic=keys["file"].lower().endswith(".dng"))
