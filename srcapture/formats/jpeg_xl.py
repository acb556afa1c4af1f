"""Reads JPEG XL. imagecodecs decodes it but tells nothing of its header, so that is asked of the libjxl it links.

The size must be known before decoding, and the colours need the profile. No library that srcam can depend on tells
both: Pillow and the wheels of pyvips read no JPEG XL, PyAV's give no profile, pillow-jxl-plugin is under the GPL,
OpenImageIO needs numpy 2, and pylibjxl and pyjpegxl have no ARM wheels.
"""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import imagecodecs

from srcapture.formats.colour import coloured, in_16_bits
from srcapture.formats.exif import exif_in
from srcapture.formats.page import DamagedError, Page
from srcapture.formats.picture import Picture

# From jxl/decode.h and jxl/codestream_header.h, since version 0.9.
_BASIC_INFO, _COLOUR_ENCODING, _FRAME, _BOX = 0x40, 0x100, 0x400, 0x4000
_OF_THE_PIXELS = 1  # and not of the original
_WIDTH, _HEIGHT, _BITS, _ANIMATED, _ORIENTATION, _INFO_WORDS = 1, 2, 3, 11, 12, 128
_LONGEST_PROFILE, _LONGEST_NOTE = 4 << 20, 1 << 20
_NOTES = (b"Exif", b"xml ")


def jpeg_xl_pages(path: Path) -> Iterator[Page]:
    library, info = _library(), (ctypes.c_uint32 * _INFO_WORDS)()
    with _decoder(path.read_bytes(), _BASIC_INFO | _COLOUR_ENCODING | _FRAME) as decoder:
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
def _decoder(content: bytes, events: int) -> Iterator[ctypes.c_void_p]:
    library = _library()
    if not (decoder := ctypes.c_void_p(library.JxlDecoderCreate(None))):
        raise MemoryError
    try:
        library.JxlDecoderSetKeepOrientation(decoder, 1)
        library.JxlDecoderSubscribeEvents(decoder, events)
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
    notes = _notes(content)
    block = notes.get(b"Exif", b"")  # it begins with the offset of its header
    return coloured(Picture(pixels, exif=exif_in(block[4 + int.from_bytes(block[:4]) :], notes.get(b"xml "))), profile)


def _notes(content: bytes) -> dict[bytes, bytes]:
    """Return the boxes of EXIF and XMP by their type. libjxl unpacks those that are packed with Brotli."""
    library, kind, found = _library(), ctypes.create_string_buffer(4), {}
    with _decoder(content, _BOX) as decoder:
        library.JxlDecoderSetDecompressBoxes(decoder, 1)
        library.JxlDecoderCloseInput(decoder)
        while library.JxlDecoderProcessInput(decoder) == _BOX:
            library.JxlDecoderReleaseBoxBuffer(decoder)
            library.JxlDecoderGetBoxType(decoder, kind, 1)
            if kind.raw in _NOTES:
                found[kind.raw] = ctypes.create_string_buffer(_LONGEST_NOTE)
                library.JxlDecoderSetBoxBuffer(decoder, found[kind.raw], ctypes.c_size_t(_LONGEST_NOTE))
    return {name: buffer.raw for name, buffer in found.items()}
