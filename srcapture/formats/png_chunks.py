"""The tags in a PNG's chunks: EXIF, XMP and texts."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import BinaryIO

from PIL.ExifTags import Base

from srcapture.formats.exif import tags_in_block
from srcapture.formats.picture import DESCRIPTION, MAKE, MODEL, TAKEN
from srcapture.formats.tags import ARTIST, COPYRIGHT, Tags, decoded, iso_time, merged, time_tags
from srcapture.formats.xmp import tags_in_xmp

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_WRITTEN: dict[str, int] = {"Description": DESCRIPTION, "Author": ARTIST, "Copyright": COPYRIGHT}
_READ: dict[str, int] = {"artist": ARTIST, "author": ARTIST, "copyright": COPYRIGHT, "make": MAKE, "model": MODEL}
_READ |= {"create-date": Base.DateTimeDigitized}
_TIME, _XMP = "creation time", "xml:com.adobe.xmp"
_RAW_EXIF, _RAW_APP1, _RAW_XMP = (f"raw profile type {kind}" for kind in ("exif", "app1", "xmp"))  # ImageMagick's
_KEYWORDS = {*_READ, _TIME, _XMP, _RAW_EXIF, _RAW_APP1, _RAW_XMP}
_MOST_BYTES = 1 << 20


def chunk(kind: bytes, content: bytes) -> tuple[bytes, ...]:
    """Its pieces, for `writelines`."""
    return struct.pack(">I", len(content)), kind, content, struct.pack(">I", zlib.crc32(content, zlib.crc32(kind)))


def text_chunks(tags: Tags) -> Iterator[tuple[bytes, bytes]]:
    """The kind and content of each, from cleaned tags. Many viewers show these, and not a PNG's EXIF."""
    texts = {keyword: tags[tag] for keyword, tag in _WRITTEN.items() if tag in tags}
    for keyword, text in (texts | ({"Creation Time": iso_time(tags)} if TAKEN in tags else {})).items():
        kind, gap = (b"tEXt", "\0") if text.isascii() else (b"iTXt", "\0" * 5)
        yield kind, f"{keyword}{gap}{text}".encode()


def exif_of_png(path: Path) -> Tags:
    with path.open("rb") as file:
        found = dict(_notes(file))
    blocks = (found.get(""), _from_hex(found.get(_RAW_EXIF)), _from_hex(found.get(_RAW_APP1)))
    return merged(
        *(tags for block in blocks if block for tags in tags_in_block(block)),
        tags_in_xmp(found.get(_XMP) or _from_hex(found.get(_RAW_XMP))),
        {tag: decoded(found[keyword]) for keyword, tag in _READ.items() if keyword in found},
        _creation_time(decoded(found.get(_TIME, b""))),
    )


def _notes(file: BinaryIO) -> Iterator[tuple[str, bytes]]:
    """Each text by its keyword, and the EXIF by none. They may follow the pixels, which Pillow would decode first."""
    at = len(SIGNATURE)
    while file.seek(at) and len(head := file.read(8)) == 8 and head[4:] != b"IEND":
        length, kind = struct.unpack(">I4s", head)
        at += 12 + length
        if kind == b"eXIf":
            yield "", file.read(min(length, _MOST_BYTES))
        elif kind in (b"tEXt", b"zTXt", b"iTXt") and length <= _MOST_BYTES:
            keyword, _, rest = file.read(length).partition(b"\0")
            if (name := keyword.decode("latin-1").lower()) in _KEYWORDS:
                with suppress(zlib.error):
                    yield name, _text(kind, rest)


def _text(kind: bytes, rest: bytes) -> bytes:
    if kind == b"tEXt":
        return rest
    is_packed, text = (True, rest[1:]) if kind == b"zTXt" else (rest[:1] == b"\1", rest[2:].split(b"\0", 2)[-1])
    return zlib.decompressobj().decompress(text, _MOST_BYTES) if is_packed else text


def _from_hex(profile: bytes | None) -> bytes:
    """It has a line for its name and one for its length."""
    with suppress(ValueError, IndexError):
        return bytes.fromhex((profile or b"").split(b"\n", 3)[3].decode())
    return b""


def _creation_time(text: str) -> Tags:
    """The standard once recommended the form of RFC 1123."""
    if not (found := time_tags(text)):
        with suppress(ValueError, OverflowError):
            return time_tags(parsedate_to_datetime(text[:80]).isoformat())
    return found
