"""Reads WebP. Each picture of an animation is a frame."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import ExifTags, WebPImagePlugin

from srcapture.formats.colour import coloured
from srcapture.formats.exif import exif_in
from srcapture.formats.page import DamagedError, Page
from srcapture.formats.picture import Picture
from srcore.burst.limits import MAX_FRAME_PIXELS


def webp_pages(path: Path) -> Iterator[Page]:
    width, height = _size(path)
    if width * height > MAX_FRAME_PIXELS:  # Pillow would allocate the canvas on opening it
        raise DamagedError(f"it has {width}x{height} pixels, and a frame at most {MAX_FRAME_PIXELS // 10**6} million")
    with WebPImagePlugin.WebPImageFile(path) as image:
        orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    if image.n_frames == 1:
        yield Page(image.size, lambda: _read(WebPImagePlugin.WebPImageFile(path), 0), orientation)
        return
    for index in range(image.n_frames):  # each is drawn over the last, so they share a decoder
        yield Page(image.size, partial(_read, image, index), orientation, in_sequence=True)


def _size(path: Path) -> tuple[int, int]:
    with path.open("rb") as file:
        start = file.read(30)
    if start[12:16] == b"VP8X":
        return int.from_bytes(start[24:27], "little") + 1, int.from_bytes(start[27:30], "little") + 1
    if start[12:16] == b"VP8L":
        (sides,) = struct.unpack_from("<I", start, 21)
        return sides % 2**14 + 1, (sides >> 14) % 2**14 + 1
    width, height = struct.unpack_from("<HH", start, 26)
    return width % 2**14, height % 2**14


def _read(image: WebPImagePlugin.WebPImageFile, index: int) -> Picture:
    image.seek(index)
    exif = exif_in(image.info.get("exif"), image.info.get("xmp"))
    return coloured(Picture(np.asarray(image), exif=exif), image.info.get("icc_profile"))
