"""The f-number and the pixel pitch that a file's header states, as arguments of `srcore.Frame`.

Headers are often wrong. What is absurd is dropped here, and the core checks the rest against the frames.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any

from PIL.ExifTags import Base

from srcore.burst.limits import OPTICS

_MICROMETRES = {2: 25_400, 3: 10_000, 4: 1000, 5: 1}  # in each FocalPlaneResolutionUnit
_FILM_DIAGONAL = 1000 * math.hypot(24, 36)


def optics_in_exif(exif: Mapping[int, Any], width: int, height: int) -> dict[str, float]:
    """The picture may have been resized since. A crop then passes for larger pixels, which errs to the sharp side."""
    pitch = _ratio(exif.get(Base.FocalLength), exif.get(Base.FocalLengthIn35mmFilm)) * _FILM_DIAGONAL
    pitch /= math.hypot(width, height)
    unit = _MICROMETRES.get(int(_number(exif.get(Base.FocalPlaneResolutionUnit, 2))))
    if on_sensor := _ratio(unit, exif.get(Base.FocalPlaneXResolution)):
        taken = max(_number(exif.get(Base.ExifImageWidth)), _number(exif.get(Base.ExifImageHeight)))
        pitch = max(pitch, on_sensor * max(taken / max(width, height), 1))
    return _sound(_number(exif.get(Base.FNumber)), pitch)


def optics_in_fits(cards: Mapping[str, Any]) -> dict[str, float]:
    """XPIXSZ includes any binning."""
    f_number = _number(cards.get("FOCRATIO")) or _ratio(cards.get("FOCALLEN"), cards.get("APTDIA"))
    return _sound(f_number, _number(cards.get("XPIXSZ")))


def is_plausible(key: str, value: Any) -> bool:
    """For a key of `OPTICS`."""
    return type(value) in (int, float) and OPTICS[key][0] <= value <= OPTICS[key][1]


def _sound(f_number: float, pitch: float) -> dict[str, float]:
    found = {"f_number": f_number, "pixel_pitch": pitch}
    return {key: value for key, value in found.items() if is_plausible(key, value)}


def _ratio(top: Any, bottom: Any) -> float:
    return _number(top) / _number(bottom) if _number(bottom) else 0.0


def _number(value: Any) -> float:
    """0 for anything but a positive one."""
    return float(value) if isinstance(value, numbers.Real) and 0 < float(value) < math.inf else 0.0
