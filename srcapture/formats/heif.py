"""Reads HEIC through libheif, which also turns and crops it as the file says."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pillow_heif

from srcapture.formats.colour import coloured, in_16_bits
from srcapture.formats.exif import exif_in
from srcapture.formats.orientation import to_stored, turned_size
from srcapture.formats.page import Page
from srcapture.formats.picture import Picture


def heif_pages(path: Path) -> list[Page]:
    """Thumbnails, depth maps and gain maps are no frames, nor is a picture of another size than the primary one."""
    file = open_heif(path)
    return [_page(path, index, image) for index, image in enumerate(file) if image.size == file.size]


def _page(path: Path, index: int, image: Any) -> Page:
    """libheif does not tell how it turns a picture, but cameras repeat that turn in the EXIF."""
    orientation = pillow_heif.set_orientation(dict(image.info)) or 1
    return Page(turned_size(image.size, orientation), partial(_read, path, index, orientation), orientation)


def open_heif(path: Path) -> Any:
    return pillow_heif.open_heif(path, convert_hdr_to_8bit=False, hdr_to_16bit=False)


def colour_codes(info: dict[str, Any]) -> tuple[int, int] | None:
    """Return the numbers that ITU-T H.273 gives a picture's primaries and its transfer, if its file states them."""
    stated = info.get("nclx_profile")
    return (stated["color_primaries"], stated["transfer_characteristics"]) if stated else None


def _read(path: Path, index: int, orientation: int) -> Picture:
    image = open_heif(path)[index]
    pixels, codes = in_16_bits(np.array(image), image.info["bit_depth"]), colour_codes(image.info)
    exif = exif_in(image.info.get("exif"), image.info.get("xmp"))
    return coloured(Picture(to_stored(pixels, orientation), exif=exif), image.info.get("icc_profile"), codes)
