"""Gathers a frame's tags from its EXIF and its XMP. A block of EXIF is a TIFF without pixels, so tifffile reads it."""

from __future__ import annotations

import io
import logging
from contextlib import suppress
from typing import Any, BinaryIO

import tifffile
from PIL.ExifTags import IFD, Base

from srcapture.formats.picture import ISO
from srcapture.formats.tags import ARTIST, COPYRIGHT, READ, Tags, merged
from srcapture.formats.xmp import tags_in_xmp

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # What it logs, it also raises or gets past.

PREFIX = b"Exif\0\0"


def exif_in(block: bytes | None, xmp: bytes | None = None) -> Tags:
    """Return the tags that are of use. A broken block has none."""
    return merged(*tags_in_block(block), tags_in_xmp(xmp))


def exif_of_tiff(*pages: Any) -> Tags:
    """Return the tags that are of use from these pages of an open TIFF. The earlier pages count more."""
    return merged(*(tags for page in pages for tags in _tags_in_page(page)))


def tags_in_block(block: bytes | None) -> list[Tags]:
    """Return the sources for `merged` in a block of EXIF, which may have its prefix once or twice."""
    return tags_in_tiff(io.BytesIO(block.removeprefix(PREFIX).removeprefix(PREFIX))) if block else []


def tags_in_tiff(file: BinaryIO, start: int = 0) -> list[Tags]:
    """Return the sources for `merged` in the TIFF whose header lies at `start`, or none if there is no TIFF."""
    with suppress(Exception), tifffile.TiffFile(file, offset=start) as tiff:  # It has no one error for a broken file.
        return _tags_in_page(tiff.pages.first)
    return []


def _tags_in_page(page: Any) -> list[Tags]:
    """Return the tags themselves, the XMP among them, and the author that Windows writes."""
    nested = page.tags.valueof(IFD.Exif)
    by_name = nested if isinstance(nested, dict) else {}
    values = {tag: by_name.get(tifffile.TIFF.EXIF_TAGS.get(tag, str(tag)), page.tags.valueof(tag)) for tag in READ}
    tags = {tag: _simple(tag, value) for tag, value in values.items() if value is not None}
    if isinstance(text := tags.get(COPYRIGHT), str):  # The photographer's comes first, and after a NUL the editor's.
        tags[COPYRIGHT] = "; ".join(part for part in text.split("\0")[:2] if part.strip())
    author = page.tags.valueof(Base.XPAuthor)
    windows: Tags = {ARTIST: author.decode("utf-16-le", "ignore")} if isinstance(author, bytes) else {}
    return [tags, tags_in_xmp(page.tags.valueof(Base.XMLPacket)), windows]


def _simple(tag: int, value: Any) -> Any:
    """Return one number or text. tifffile gives a fraction as a pair, and bytes for a text of the wrong type."""
    match value:
        case bytes():
            return value.decode(errors="replace")
        case (first, *_) if tag == ISO:
            return first
        case (top, bottom):
            return top / bottom if bottom else None
    return value
