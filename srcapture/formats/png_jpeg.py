"""Reads PNG and JPEG."""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, ImageFile, JpegImagePlugin, PngImagePlugin

from srcapture.formats.colour import coloured
from srcapture.formats.exif import tags_in_block
from srcapture.formats.page import SOFTWARE, Page, from_palette
from srcapture.formats.picture import Picture
from srcapture.formats.png_texts import tags_in_png
from srcapture.formats.profiles import from_inks
from srcapture.formats.scale import CENTIMETRE, INCH, ON_SUBJECT
from srcapture.formats.tags import Tags, merged
from srcapture.formats.xmp import tags_in_xmp

_JFIF_UNITS = {1: INCH, 2: CENTIMETRE}
_PNG_DPI_STEP = 0.0254  # A PNG counts whole pixels to the metre.


def png_pages(path: Path) -> list[Page]:
    with PngImagePlugin.PngImageFile(path) as image:
        return [_page(image, partial(_read_png, path))]


def jpeg_pages(path: Path) -> list[Page]:
    with JpegImagePlugin.JpegImageFile(path) as image:
        return [_page(image, partial(read_jpeg, path))]


def jpeg_size(content: bytes) -> tuple[int, int]:
    with JpegImagePlugin.JpegImageFile(io.BytesIO(content)) as image:
        return image.size


def read_jpeg(source: Path | bytes) -> Picture:
    with JpegImagePlugin.JpegImageFile(io.BytesIO(source) if isinstance(source, bytes) else source) as image:
        table = np.reshape(image.quantization[min(image.quantization)], (8, 8))
        pixels, profile = np.asarray(image), image.info.get("icc_profile")
        if image.mode == "CMYK":
            pixels = np.asarray(image.convert("RGB")) if (printed := from_inks(pixels, profile)) is None else printed
        exif = merged(
            _jfif_scale(image.info), *tags_in_block(image.info.get("exif")), tags_in_xmp(image.info.get("xmp"))
        )
        return coloured(Picture(pixels, quantisation=table, exif=exif), profile)


def _page(image: ImageFile.ImageFile, read: Callable[[], Picture]) -> Page:
    exif = Image.Image.getexif(image)  # PNG's own method would decode the pixels to look for more
    software = image.info.get("Software") or exif.get(ExifTags.Base.Software)
    return Page(image.size, read, exif.get(ExifTags.Base.Orientation, 1), software == SOFTWARE)


def _read_png(path: Path) -> Picture:
    with PngImagePlugin.PngImageFile(path) as image:
        is_deep_colour = "16" in str(image.tile[0].args) and image.mode != "I;16"
        image.load()  # Tags may follow the pixels.
        exif, profile = merged(_png_scale(image.info), *tags_in_png(image.info)), image.info.get("icc_profile")
        if is_deep_colour:  # Pillow keeps only eight bits of it.
            image.close()
            pixels = imagecodecs.png_decode(path.read_bytes())
        elif image.mode == "P":
            colours = image.getpalette() or []
            palette = np.array(colours + [0] * (768 - len(colours)), np.uint8).reshape(-1, 3)
            pixels = from_palette(np.asarray(image), palette)
        else:
            pixels = np.asarray(image.convert("L") if image.mode == "1" else image)
    return coloured(Picture(pixels, exif=exif), profile)


def _png_scale(info: Mapping[Any, Any]) -> Tags:
    """Return the scale of the pHYs chunk, in whole dots per inch where only the chunk's rounding departs from them."""
    dpi = (round(side) if abs(side - round(side)) < _PNG_DPI_STEP else side for side in info.get("dpi", (0, 0)))
    return dict(zip(ON_SUBJECT, (*dpi, INCH), strict=True))


def _jfif_scale(info: Mapping[Any, Any]) -> Tags:
    stated = (*info.get("jfif_density", (0, 0)), _JFIF_UNITS.get(info.get("jfif_unit", 0)))
    return dict(zip(ON_SUBJECT, stated, strict=True))
