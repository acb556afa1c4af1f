"""Reads PNG and JPEG."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, ImageFile, JpegImagePlugin, PngImagePlugin

from srcapture.formats.page import SOFTWARE, Page, from_palette
from srcore.compute.arrays import Array

_PNG_DEPTH_AT = 24


def png_pages(path: Path) -> list[Page]:
    with PngImagePlugin.PngImageFile(path) as image, path.open("rb") as file:
        deep = file.read(_PNG_DEPTH_AT + 1)[-1] == 16
        return [_page(image, partial(_read_deep_png, path) if deep else partial(_read, type(image), path))]


def jpeg_pages(path: Path) -> list[Page]:
    with JpegImagePlugin.JpegImageFile(path) as image:
        return [_page(image, partial(_read, type(image), path))]


def _page(image: ImageFile.ImageFile, read: partial[Array]) -> Page:
    exif = Image.Image.getexif(image)  # PNG's own method would decode the pixels to look for more
    software = image.info.get("Software") or exif.get(ExifTags.Base.Software)
    return Page(image.size, exif.get(ExifTags.Base.Orientation, 1), software == SOFTWARE, read)


def _read(opener: type[ImageFile.ImageFile], path: Path) -> Array:
    with opener(path) as image:
        if image.mode == "P":
            colours = image.getpalette() or []
            return from_palette(
                np.asarray(image), np.array(colours + [0] * (768 - len(colours)), np.uint8).reshape(-1, 3)
            )
        if image.mode in ("1", "CMYK"):
            return np.asarray(image.convert("L" if image.mode == "1" else "RGB"))
        return np.asarray(image)


def _read_deep_png(path: Path) -> Array:
    """Pillow would keep only eight bits of a colour picture."""
    return imagecodecs.png_decode(path.read_bytes())
