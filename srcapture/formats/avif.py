"""Reads AVIF. Pillow gives only eight bits, so a deeper still is decoded by imagecodecs, which crashes on sequences."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin, ExifTags

from srcapture.formats.boxes import boxes
from srcapture.formats.colour import coloured, in_16_bits
from srcapture.formats.exif import exif_in
from srcapture.formats.page import Page
from srcapture.formats.picture import Picture

_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20


def avif_pages(path: Path) -> Iterator[Page]:
    with AvifImagePlugin.AvifImageFile(path) as image:
        size, count = image.size, image.n_frames
        orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    return (Page(size, partial(_read, path, index), orientation) for index in range(count))


def _read(path: Path, index: int) -> Picture:
    content = path.read_bytes()
    properties = list(boxes(memoryview(content)))
    deep = next((body[2] for kind, body in properties if kind == b"av1C" and body[2] & _HIGH_DEPTH), 0)
    with AvifImagePlugin.AvifImageFile(path) as image:
        image.seek(index)
        info = image.info
        pixels = imagecodecs.avif_decode(content) if deep and image.n_frames == 1 else np.asarray(image)
    if pixels.itemsize > 1:
        pixels = in_16_bits(pixels, 12 if deep & _TWELVE_BITS else 10)
    # Writers put the primary picture's properties before those of its gain map.
    stated = (struct.unpack_from(">4xHH", body) for kind, body in properties if kind + body[:4] == b"colrnclx")
    exif = exif_in(info.get("exif"), info.get("xmp"))
    return coloured(Picture(pixels, exif=exif), info.get("icc_profile"), next(stated, None))
