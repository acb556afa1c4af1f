"""Gathers a frame's tags from its EXIF and its XMP."""

from __future__ import annotations

import io
from pathlib import Path
from typing import BinaryIO

from PIL.ExifTags import Base

from srcapture.formats.ifd import read_directory
from srcapture.formats.tags import ARTIST, COPYRIGHT, READ, Tags, decoded, merged
from srcapture.formats.xmp import tags_in_xmp

PREFIX = b"Exif\0\0"
_WANTED = READ | {Base.XMLPacket, Base.XPAuthor}


def exif_in(block: bytes | None, xmp: bytes | str | None = None) -> Tags:
    """The tags that are of use. A broken block has none."""
    return merged(*tags_in_block(block), tags_in_xmp(xmp))


def exif_of_tiff(path: Path, *directories: int) -> Tags:
    """Likewise from the directories at these offsets, of which the earlier count more."""
    with path.open("rb") as file:
        return merged(*(tags for at in dict.fromkeys(directories) for tags in tags_in_tiff(file, at=at)))


def tags_in_block(block: bytes | None) -> list[Tags]:
    return tags_in_tiff(io.BytesIO((block or b"").removeprefix(PREFIX).removeprefix(PREFIX)))  # some have it twice


def tags_in_tiff(file: BinaryIO, start: int = 0, at: int | None = None) -> list[Tags]:
    """Sources for `merged`: the tags themselves, the XMP among them, and the author that Windows writes."""
    tags: Tags = read_directory(file, _WANTED, start, at)
    texts = {tag: value for tag, value in tags.items() if isinstance(value, bytes)}
    xmp, author = texts.pop(Base.XMLPacket, None), texts.pop(Base.XPAuthor, b"")
    if COPYRIGHT in texts:  # the photographer's, and after a NUL the editor's
        texts[COPYRIGHT] = b"; ".join(part for part in texts[COPYRIGHT].split(b"\0", 2)[:2] if part.strip())
    tags |= {tag: decoded(text.partition(b"\0")[0]) for tag, text in texts.items()}
    return [tags, tags_in_xmp(xmp), {ARTIST: author.decode("utf-16-le", "ignore")}]
