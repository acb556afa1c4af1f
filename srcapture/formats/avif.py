"""Reads AVIF. Pillow gives only eight bits, so a deeper still is decoded by imagecodecs, which crashes on sequences."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin, ExifTags

from srcapture.formats.colour import coloured, in_16_bits
from srcapture.formats.exif import exif_in
from srcapture.formats.heif import colour_codes, open_heif
from srcapture.formats.page import Page
from srcapture.formats.picture import Picture


def avif_pages(path: Path) -> Iterator[Page]:
    with AvifImagePlugin.AvifImageFile(path) as image:
        size, count = image.size, image.n_frames
        orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    return (Page(size, partial(_read, path, index), orientation) for index in range(count))


def _read(path: Path, index: int) -> Picture:
    with AvifImagePlugin.AvifImageFile(path) as image:
        image.seek(index)
        info, (bits, codes) = image.info, _coding(path)
        is_deep = bits > 8 and image.n_frames == 1
        pixels = in_16_bits(imagecodecs.avif_decode(path.read_bytes()), bits) if is_deep else np.asarray(image)
    exif = exif_in(info.get("exif"), info.get("xmp"))
    return coloured(Picture(pixels, exif=exif), info.get("icc_profile"), codes)


def _coding(path: Path) -> tuple[int, tuple[int, int] | None]:
    """Return the depth and the colour codes, which Pillow does not tell. libheif reads them, though not the pixels."""
    try:
        info = open_heif(path).info
    except (ValueError, EOFError, SyntaxError, RuntimeError, IndexError):  # An animation need not have a still.
        return 8, None
    return info["bit_depth"], colour_codes(info)
