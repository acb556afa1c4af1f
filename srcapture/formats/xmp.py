"""Picks the properties of an XMP packet that stand for EXIF tags."""

from __future__ import annotations

import traceback
from typing import Any

from PIL import Image
from PIL.ExifTags import Base

from srcapture.formats.picture import EXPOSURE_TIME, ISO, MAKE, MODEL, TAKEN
from srcapture.formats.tags import ARTIST, COPYRIGHT, LENS, MODIFIED, NUMBERS, Tags

_PROPERTIES: dict[int, tuple[str, ...]] = {  # The first that is there counts.
    ARTIST: ("creator", "Artist"),
    COPYRIGHT: ("rights", "Copyright"),
    MAKE: ("Make",),
    MODEL: ("Model",),
    Base.LensMake: ("LensMake",),
    LENS: ("LensModel", "Lens"),
    TAKEN: ("DateTimeOriginal", "DateCreated"),
    Base.DateTimeDigitized: ("DateTimeDigitized", "CreateDate"),
    MODIFIED: ("DateTime",),
    EXPOSURE_TIME: ("ExposureTime",),
    ISO: ("PhotographicSensitivity", "ISOSpeedRatings"),
    Base.FNumber: ("FNumber",),
    Base.FocalLength: ("FocalLength",),
}
_MOST_BYTES = 1 << 20


def tags_in_xmp(packet: bytes | str | None) -> Tags:
    """Return the tags of a packet, not yet cleaned. A broken packet has none."""
    if not (isinstance(packet, bytes | str) and 0 < len(packet) <= _MOST_BYTES):
        return {}
    holder = Image.Image()
    holder.info["xmp"] = packet.encode() if isinstance(packet, str) else packet
    try:
        tree = holder.getxmp()
        descriptions = _listed(tree.get("xmpmeta", tree)["RDF"]["Description"])
        stated = {name: value for part in descriptions if part for name, value in part.items()}
        texts = {name: _text(stated.get(name)) for names in _PROPERTIES.values() for name in names}
    except (SyntaxError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        # The XML parser's error refers to itself, and would keep each caller's pixels until the next collection.
        traceback.clear_frames(error.__traceback__)
        return {}
    found = {tag: texts[name] for tag, names in _PROPERTIES.items() for name in reversed(names) if texts[name]}
    return {tag: _number(text) if tag in NUMBERS else text for tag, text in found.items()}


def _text(value: Any) -> str:
    """Join the items of a list. Of translations, take the first, which is in the default language."""
    match value:
        case {"Alt": {"li": items}}:
            return _text(items)
        case {"Seq": {"li": items}} | {"Bag": {"li": items}}:
            return "; ".join(filter(None, map(_text, _listed(items))))
        case {"text": first} | [first, *_]:
            return _text(first)
    return value.strip() if isinstance(value, str) else ""


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _number(text: str) -> float | None:
    top, _, bottom = text.partition("/")
    try:
        return float(top) / float(bottom or 1)
    except (ValueError, ZeroDivisionError):
        return None
