"""Reads the properties of an XMP packet that stand for EXIF tags."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.etree import ElementTree

from PIL.ExifTags import Base

from srcapture.formats.picture import EXPOSURE_TIME, ISO, MAKE, MODEL, TAKEN
from srcapture.formats.tags import ARTIST, COPYRIGHT, LENS, MODIFIED, NUMBERS, Tags, decoded

_RDF, _DC = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}", "{http://purl.org/dc/elements/1.1/}"
_EXIF_EX, _AUX = "{http://cipa.jp/exif/1.0/}", "{http://ns.adobe.com/exif/1.0/aux/}"
_TIFF, _EXIF, _PHOTOSHOP, _XMP = (f"{{http://ns.adobe.com/{n}/1.0/}}" for n in ("tiff", "exif", "photoshop", "xap"))
_PROPERTIES: dict[int, tuple[str, ...]] = {  # the first that is there counts
    ARTIST: (f"{_DC}creator", f"{_TIFF}Artist"),
    COPYRIGHT: (f"{_DC}rights", f"{_TIFF}Copyright"),
    MAKE: (f"{_TIFF}Make",),
    MODEL: (f"{_TIFF}Model",),
    Base.LensMake: (f"{_EXIF_EX}LensMake",),
    LENS: (f"{_EXIF_EX}LensModel", f"{_AUX}Lens"),
    TAKEN: (f"{_EXIF}DateTimeOriginal", f"{_PHOTOSHOP}DateCreated"),
    Base.DateTimeDigitized: (f"{_EXIF}DateTimeDigitized", f"{_XMP}CreateDate"),
    MODIFIED: (f"{_TIFF}DateTime",),
    EXPOSURE_TIME: (f"{_EXIF}ExposureTime",),
    ISO: (f"{_EXIF_EX}PhotographicSensitivity", f"{_EXIF}ISOSpeedRatings"),
    Base.FNumber: (f"{_EXIF}FNumber",),
    Base.FocalLength: (f"{_EXIF}FocalLength",),
}
_MOST_BYTES = 1 << 20


def tags_in_xmp(packet: bytes | str | None) -> Tags:
    """They are not cleaned yet. A broken packet has none."""
    if not packet or len(packet) > _MOST_BYTES:
        return {}
    text = decoded(packet) if isinstance(packet, bytes) else packet
    if "<!DOCTYPE" in text:  # XMP has none, and its entities could fill the memory
        return {}
    try:
        root = ElementTree.fromstring(re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "", text[: text.rfind(">") + 1]).strip())
    except (ElementTree.ParseError, ValueError):
        return {}
    stated = {name: value for name, value in _properties(root) if value.strip()}
    found = {tag: stated[name] for tag, names in _PROPERTIES.items() for name in reversed(names) if name in stated}
    return {tag: _number(value) if tag in NUMBERS else value for tag, value in found.items()}


def _number(text: str) -> float | None:
    top, _, bottom = text.partition("/")
    try:
        return float(top) / float(bottom or 1)
    except (ValueError, ZeroDivisionError):
        return None


def _properties(root: ElementTree.Element) -> Iterator[tuple[str, str]]:
    """Only the picture's own. Deeper descriptions are of the files that went into it."""
    for description in next(root.iter(f"{_RDF}RDF"), root).findall(f"{_RDF}Description"):
        yield from description.items()
        for element in description:
            items = [item.text.strip() for item in element.iter(f"{_RDF}li") if item.text]
            is_translated = element.find(f"{_RDF}Alt") is not None  # the default language comes first
            yield element.tag, "; ".join(items[:1] if is_translated else items) or element.text or ""
