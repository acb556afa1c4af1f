"""A picture's physical scale, which is held in its EXIF tags as pixels per inch or per centimetre.

There are two: the resolution on the subject, as of a scanner or a microscope, and that on the sensor.
"""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

from PIL.ExifTags import Base

Axes = tuple[int, int, int]  # the tags of the resolution across, of that down, and of their unit

ON_SUBJECT: Axes = (Base.XResolution, Base.YResolution, Base.ResolutionUnit)
ON_SENSOR: Axes = (Base.FocalPlaneXResolution, Base.FocalPlaneYResolution, Base.FocalPlaneResolutionUnit)
INCH, CENTIMETRE = 2, 3  # TIFF's numbers for them
_UNITS = {INCH: 25_400, CENTIMETRE: 10_000}  # in micrometres, as are all lengths here
_LENGTHS = {"pm": 1e-6, "å": 1e-4, "angstrom": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "meter": 1e6}
_LENGTHS |= dict.fromkeys(("um", "µm", "μm", r"\u00b5m", "micron", "microns", "micrometer"), 1)
_LENGTHS |= dict.fromkeys(("in", "inch", "inches"), 25_400)
_LEAST, _MOST = 1e-4, 4e9  # pixels to the unit that TIFF's fractions can hold
# Programs state these dots per inch for any picture, and cameras and raw converters those for any photograph.
_DEFAULT_DPI, _CAMERA_DPI = (25.4, 72, 96), (180, 240, 300, 314, 350)


def stated(tags: Mapping[int, Any], axes: Axes) -> dict[int, Any]:
    """Return the three tags of a scale if they are sound, and else none. The unit is the inch unless it is named."""
    *sides, unit = tags.get(axes[0]), tags.get(axes[1]), tags.get(axes[2], INCH)
    sound = [float(side) for side in sides if isinstance(side, numbers.Real) and _LEAST < float(side) < _MOST]
    if len(sound) < 2 or unit not in (INCH, CENTIMETRE):
        return {}
    return dict(zip(axes, (*sound, int(unit)), strict=True))


def micrometres(length: float | None, unit: object) -> float:
    """Convert a length, whose sign is dropped. It is 0 if there is none, or if its unit is not known here."""
    return abs(length or 0) * _LENGTHS.get(str(unit).strip().lower(), 0)


def from_pitch(across: float | None, down: float | None, *, axes: Axes = ON_SUBJECT) -> dict[int, Any]:
    """Return the tags for pixels of this width and height in micrometres, if both are known."""
    if not across or not down:
        return {}
    unit = _UNITS[CENTIMETRE]
    return stated({axes[0]: unit / across, axes[1]: unit / down, axes[2]: CENTIMETRE}, axes)


def pitch(tags: Mapping[int, Any], axes: Axes = ON_SUBJECT) -> tuple[float, float] | None:
    """Return a pixel's width and height in micrometres, if the tags state them."""
    if not (found := stated(tags, axes)):
        return None
    across, down, unit = (found[tag] for tag in axes)
    return _UNITS[unit] / across, _UNITS[unit] / down


def whole_dpi(tags: Mapping[int, Any], step: float, most: float) -> tuple[float, float] | None:
    """Return the dots per inch for a format that counts up to `most` steps, if that holds them to within 1%."""
    if not (sides := pitch(tags)):
        return None
    dpi = (_UNITS[INCH] / sides[0], _UNITS[INCH] / sides[1])
    return dpi if all(50 <= side / step <= most for side in dpi) else None


def is_placeholder(tags: Mapping[int, Any], *, is_photograph: bool) -> bool:
    """Tell whether the resolution on the subject is one that is written where none is known."""
    if not (found := stated(tags, ON_SUBJECT)):
        return False
    across, down, unit = (found[tag] for tag in ON_SUBJECT)
    usual = [dpi * _UNITS[unit] / _UNITS[INCH] for dpi in _DEFAULT_DPI + _CAMERA_DPI * is_photograph]
    return across == down and (across == 1 or any(abs(across - value) < 1 for value in usual))


def enlarged(tags: Mapping[int, Any], across: float, down: float) -> dict[int, Any]:
    """Return the tags for a picture that covers the same area with this many times as many pixels."""
    factors = {axes[k]: factor for axes in (ON_SUBJECT, ON_SENSOR) for k, factor in enumerate((across, down))}
    return {tag: value * factors[tag] if tag in factors else value for tag, value in tags.items()}


def transposed(tags: Mapping[int, Any]) -> dict[int, Any]:
    """Return the tags for a picture whose rows have become its columns."""
    pairs = [axes[:2] for axes in (ON_SUBJECT, ON_SENSOR) if stated(tags, axes)]
    return {**tags, **{tag: tags[other] for pair in pairs for tag, other in (pair, pair[::-1])}}


def without_stale_sensor_scale(tags: Mapping[int, Any], size: tuple[int, ...]) -> dict[int, Any]:
    """Void the resolution on the sensor if the picture has been resized since the camera stated it.

    The resolution across stays, since `optics_in_exif` allows for the resizing.
    """
    taken = {tags.get(Base.ExifImageWidth), tags.get(Base.ExifImageHeight)}
    return {tag: value for tag, value in tags.items() if tag != ON_SENSOR[1] or taken in ({None}, set(size))}
