"""The texts of a PNG that stand for EXIF tags."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any

from PIL.ExifTags import Base

from srcapture.formats.exif import tags_in_block
from srcapture.formats.picture import DESCRIPTION, MAKE, MODEL, TAKEN
from srcapture.formats.tags import ARTIST, COPYRIGHT, Tags, iso_time, time_tags
from srcapture.formats.xmp import tags_in_xmp

_WRITTEN: dict[str, int] = {"Description": DESCRIPTION, "Author": ARTIST, "Copyright": COPYRIGHT}
_READ: dict[str, int] = {"artist": ARTIST, "author": ARTIST, "copyright": COPYRIGHT, "make": MAKE, "model": MODEL}
_READ |= {"create-date": Base.DateTimeDigitized}


def texts_of_tags(tags: Tags) -> dict[str, str]:
    """Return each text by its keyword, from cleaned tags. Many viewers show these, and not a PNG's EXIF."""
    texts = {keyword: tags[tag] for keyword, tag in _WRITTEN.items() if tag in tags}
    return texts | ({"Creation Time": iso_time(tags)} if TAKEN in tags else {})


def tags_in_png(info: Mapping[Any, Any]) -> list[Tags]:
    """Return the sources for `merged` in the `info` of a PNG that Pillow has loaded."""
    texts = {keyword.lower(): text for keyword, text in info.items() if isinstance(text, str)}
    exif, app1, xmp = (_from_hex(texts.get(f"raw profile type {kind}", "")) for kind in ("exif", "app1", "xmp"))
    return [
        *(tags for block in (info.get("exif"), exif, app1) for tags in tags_in_block(block)),
        tags_in_xmp(texts.get("xml:com.adobe.xmp") or xmp),
        {tag: texts[keyword] for keyword, tag in _READ.items() if keyword in texts},
        _creation_time(texts.get("creation time", "")),
    ]


def _from_hex(profile: str) -> bytes:
    """Decode one of ImageMagick's raw profiles, which begin with a line for their name and one for their length."""
    with suppress(ValueError, IndexError):
        return bytes.fromhex(profile.split("\n", 3)[3])
    return b""


def _creation_time(text: str) -> Tags:
    """Read a time in ISO 8601, or in the form of RFC 1123, which the standard once recommended."""
    if not (found := time_tags(text)):
        with suppress(ValueError, OverflowError):
            return time_tags(parsedate_to_datetime(text[:80]).isoformat())
    return found
