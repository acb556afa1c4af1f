"""Encodes a picture band by band, from the top down, so that it never has to exist whole.

Pillow and imagecodecs encode only a whole picture, and pyvips only one that it can read from a file. For the 49
megapixels of an HQ camera at scale 2, Pillow took 195 MB, and these encoders under 1 MB; a Pi Zero 2 W has 240 MB for
the whole job. That is why PNG's chunks are written here, and JPEG's strips are joined here.
"""

from __future__ import annotations

import io
import struct
import zlib
from dataclasses import dataclass, field
from typing import Any, BinaryIO, Protocol

import numpy as np
import tifffile
from PIL import Image, PngImagePlugin

from srcapture.formats import metadata, scale
from srcapture.formats.exif import PREFIX
from srcapture.formats.page import SOFTWARE
from srcapture.formats.picture import DESCRIPTION
from srcapture.formats.png_texts import texts_of_tags
from srcore.compute.arrays import Array

_ICC_PROFILE = 34675
_ROWS_IN_STRIP = 64
_FROM_ABOVE = 2  # PNG's filter
_PNG_SIGNATURE, _PER_METRE = b"\x89PNG\r\n\x1a\n", 1
_INCH = 0.0254  # metres
_FRAME, _SCAN, _RESTART, _END = b"\xff\xc0\0", b"\xff\xda\0", 0xFFD0, b"\xff\xd9"  # how JPEG's segments begin


@dataclass(frozen=True)
class Header:
    shape: tuple[int, ...]
    bits: int  # 32 is float
    linear: bool = False
    exif: dict[int, Any] = field(default_factory=dict)
    own_profile: bytes | None = None
    cards: dict[str, Any] = field(default_factory=dict)  # for FITS
    software: str = SOFTWARE  # for PNG, in which frames are stored too

    @property
    def is_srgb(self) -> bool:
        return not (self.linear or self.own_profile)

    @property
    def profile(self) -> bytes:
        return self.own_profile or metadata.colour_profile(len(self.shape) == 3, self.linear)


class Encoder(Protocol):
    def add(self, pixels: Array) -> None: ...

    def end(self) -> None: ...


class Uncompressed:
    """Fills the place that a header has left for the pixels."""

    def __init__(self, file: BinaryIO, offset: int) -> None:
        self._file = file
        file.seek(offset)

    def add(self, pixels: Array) -> None:
        self._file.write(np.ascontiguousarray(pixels, "<f4" if pixels.dtype.kind == "f" else "<u2").data)

    def end(self) -> None:
        pass


def tiff_encoder(file: BinaryIO, header: Header) -> Encoder:
    tags: list[Any] = metadata.tiff_tags(header.exif)
    if header.bits != 32 or header.own_profile:  # floats in the frames' units are no sRGB
        tags.append((_ICC_PROFILE, 7, len(header.profile), header.profile))
    offset, _ = tifffile.imwrite(
        file,
        shape=header.shape,
        dtype=np.float32 if header.bits == 32 else np.uint16,
        byteorder="<",
        photometric="rgb" if len(header.shape) == 3 else "minisblack",
        software=SOFTWARE,
        description=header.exif.get(DESCRIPTION, "").encode() or None,
        metadata=None,
        extratags=tags,
        returnoffset=True,
        **metadata.tiff_resolution(header.exif),
    )
    metadata.append_exif(file, header.exif, header.is_srgb)
    return Uncompressed(file, offset)


class PngEncoder:
    def __init__(self, file: BinaryIO, header: Header) -> None:
        self._file, self._type = file, f">u{header.bits // 8}"
        # A photograph has no repeats to search for, so this packs as well as a search, and several times faster.
        self._packer, self._above = zlib.compressobj(1, strategy=zlib.Z_RLE), np.zeros(1, np.uint8)
        file.write(_PNG_SIGNATURE)
        self._chunk(b"IHDR", struct.pack(">IIBB3x", *header.shape[1::-1], header.bits, 2 * (len(header.shape) == 3)))
        if header.own_profile:
            self._chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(header.own_profile))
        else:
            self._chunk(*((b"gAMA", struct.pack(">I", 100_000)) if header.linear else (b"sRGB", b"\0")))
        if dpi := scale.whole_dpi(header.exif, _INCH, 2**31 - 1):
            self._chunk(b"pHYs", struct.pack(">IIB", *(round(side / _INCH) for side in dpi), _PER_METRE))
        texts = PngImagePlugin.PngInfo()
        for keyword, text in ({"Software": header.software} | texts_of_tags(header.exif)).items():
            texts.add_text(keyword, text)
        for kind, content, _ in texts.chunks:
            self._chunk(kind, content)
        if header.exif:
            self._chunk(b"eXIf", metadata.exif_block(header.exif, header.is_srgb, header.software))

    def add(self, pixels: Array) -> None:
        rows = np.ascontiguousarray(pixels, self._type).reshape(len(pixels), -1).view(np.uint8)
        filtered = np.empty((len(rows), 1 + rows.shape[1]), np.uint8)
        filtered[:, 0], filtered[0, 1:], self._above = _FROM_ABOVE, rows[0] - self._above, rows[-1].copy()
        np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
        if packed := self._packer.compress(filtered.data):
            self._chunk(b"IDAT", packed)

    def end(self) -> None:
        self._chunk(b"IDAT", self._packer.flush())
        self._chunk(b"IEND", b"")

    def _chunk(self, kind: bytes, content: bytes) -> None:
        PngImagePlugin.putchunk(self._file, kind, content)


class JpegEncoder:
    """Each strip is encoded as a picture of its own, with the same tables. Restart markers join them into one."""

    def __init__(self, file: BinaryIO, header: Header) -> None:
        self._file, self._header, self._strips = file, header, 0
        self._waiting = np.empty((0, *header.shape[1:]), np.uint8)

    def add(self, pixels: Array) -> None:
        rows = np.concatenate([self._waiting, pixels])
        whole = len(rows) - len(rows) % _ROWS_IN_STRIP
        for top in range(0, whole, _ROWS_IN_STRIP):
            self._strip(rows[top : top + _ROWS_IN_STRIP])
        self._waiting = rows[whole:].copy()

    def end(self) -> None:
        if len(self._waiting):
            self._strip(self._waiting)
        self._file.write(_END)

    def _strip(self, rows: Array) -> None:
        notes, stream = {} if self._strips else self._notes(), io.BytesIO()
        image = Image.fromarray(rows)
        image.save(stream, "JPEG", quality=95, subsampling="4:4:4", restart_marker_rows=_ROWS_IN_STRIP // 8, **notes)
        content = bytearray(stream.getvalue().removesuffix(_END))
        scan = content.rindex(_SCAN)  # No marker occurs by chance in the coded pixels that follow it.
        if self._strips:
            content[: scan + 2 + content[scan + 3]] = struct.pack(">H", _RESTART + (self._strips - 1) % 8)
        else:  # The first strip's header serves for all, once it has the whole picture's height.
            struct.pack_into(">H", content, content.rindex(_FRAME, 0, scan) + 5, self._header.shape[0])
        self._file.write(content)
        self._strips += 1

    def _notes(self) -> dict[str, Any]:
        header = self._header
        notes = {"exif": PREFIX + metadata.exif_block(header.exif, header.is_srgb), "icc_profile": header.profile}
        return notes | {"dpi": scale.whole_dpi(header.exif, 1, 2**16 - 1) or (0, 0)}
