"""Reads JPEG XL. imagecodecs decodes it but tells nothing of its header, so that is asked of the libjxl it links."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import imagecodecs

from srcapture.formats.boxes import boxes
from srcapture.formats.colour import coloured, in_16_bits
from srcapture.formats.exif import exif_in
from srcapture.formats.page import DamagedError, Page
from srcapture.formats.picture import Picture

# From jxl/decode.h and jxl/codestream_header.h, since version 0.9.
_BASIC_INFO, _COLOUR_ENCODING, _FRAME = 0x40, 0x100, 0x400
_OF_THE_PIXELS = 1  # and not of the original
_WIDTH, _HEIGHT, _BITS, _ANIMATED, _ORIENTATION, _INFO_WORDS = 1, 2, 3, 11, 12, 128
_LONGEST_PROFILE, _LONGEST_NOTE = 4 << 20, 1 << 20
_BARE, _NOTES = b"\xff\x0a", (b"Exif", b"xml ")  # a bare codestream has no boxes


def jpeg_xl_pages(path: Path) -> Iterator[Page]:
    library, info = _library(), (ctypes.c_uint32 * _INFO_WORDS)()
    with _decoder(path.read_bytes()) as decoder:
        _expect(decoder, _BASIC_INFO)
        library.JxlDecoderGetBasicInfo(decoder, info)
        _expect(decoder, _COLOUR_ENCODING)
        page = partial(Page, (info[_WIDTH], info[_HEIGHT]), orientation=info[_ORIENTATION])
        read, index = partial(_read, path, info[_BITS], _profile(decoder)), 0
        yield page(partial(read, index))
        if info[_ANIMATED]:
            _expect(decoder, _FRAME)
            while library.JxlDecoderProcessInput(decoder) == _FRAME:
                yield page(partial(read, index := index + 1))


@cache
def _library() -> Any:
    library = ctypes.CDLL(import_module("imagecodecs._jpegxl").__file__)
    library.JxlDecoderCreate.restype = ctypes.c_void_p
    return library


@contextmanager
def _decoder(content: bytes) -> Iterator[ctypes.c_void_p]:
    library = _library()
    if not (decoder := ctypes.c_void_p(library.JxlDecoderCreate(None))):
        raise MemoryError
    try:
        library.JxlDecoderSetKeepOrientation(decoder, 1)
        library.JxlDecoderSubscribeEvents(decoder, _BASIC_INFO | _COLOUR_ENCODING | _FRAME)
        library.JxlDecoderSetInput(decoder, content, ctypes.c_size_t(len(content)))
        yield decoder
    finally:
        library.JxlDecoderDestroy(decoder)


def _expect(decoder: ctypes.c_void_p, event: int) -> None:
    if _library().JxlDecoderProcessInput(decoder) != event:
        raise DamagedError("its header is damaged or cut short")


def _profile(decoder: ctypes.c_void_p) -> bytes | None:
    library, length = _library(), ctypes.c_size_t()
    failed = library.JxlDecoderGetICCProfileSize(decoder, _OF_THE_PIXELS, ctypes.byref(length))
    if failed or length.value > _LONGEST_PROFILE:
        return None
    profile = ctypes.create_string_buffer(length.value)
    return None if library.JxlDecoderGetColorAsICCProfile(decoder, _OF_THE_PIXELS, profile, length) else profile.raw


def _read(path: Path, bits: int, profile: bytes | None, index: int) -> Picture:
    pixels = imagecodecs.jpegxl_decode(content := path.read_bytes(), index=index, keeporientation=True)
    if pixels.dtype.kind == "u" and bits not in (8, 16):
        pixels = in_16_bits(pixels, bits)
    notes = {} if content.startswith(_BARE) else _notes(content)
    block = notes.get(b"Exif", b"")  # it begins with the offset of its header
    return coloured(Picture(pixels, exif=exif_in(block[4 + int.from_bytes(block[:4]) :], notes.get(b"xml "))), profile)


def _notes(content: bytes) -> dict[bytes, bytes]:
    """The boxes of EXIF and XMP, which may be packed with Brotli."""
    found = {}
    for kind, body in boxes(memoryview(content)):
        if kind in _NOTES:
            found[kind] = bytes(body[:_LONGEST_NOTE])
        elif kind == b"brob" and bytes(body[:4]) in _NOTES:
            with suppress(RuntimeError):
                unpacked = imagecodecs.brotli_decode(bytes(body[4:]), out=bytearray(_LONGEST_NOTE))
                found[bytes(body[:4])] = bytes(unpacked)
    return found
