"""Reads PNG and JPEG."""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, ImageFile, JpegImagePlugin, PngImagePlugin

from srcapture.formats.colour import coloured
from srcapture.formats.exif import exif_in
from srcapture.formats.page import SOFTWARE, Page, from_palette
from srcapture.formats.picture import Picture
from srcapture.formats.png_chunks import exif_of_png
from srcapture.formats.profiles import from_inks

_PNG_DEPTH_AT = 24


def png_pages(path: Path) -> list[Page]:
    with PngImagePlugin.PngImageFile(path) as image, path.open("rb") as file:
        deep = file.read(_PNG_DEPTH_AT + 1)[-1] == 16
        read, profile = _read_deep_png if deep else _read_png, image.info.get("icc_profile")
        return [_page(image, lambda: coloured(replace(read(path), exif=exif_of_png(path)), profile))]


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
        exif = exif_in(image.info.get("exif"), image.info.get("xmp"))
        return coloured(Picture(pixels, quantisation=table, exif=exif), profile)


def _page(image: ImageFile.ImageFile, read: Callable[[], Picture]) -> Page:
    exif = Image.Image.getexif(image)  # PNG's own method would decode the pixels to look for more
    software = image.info.get("Software") or exif.get(ExifTags.Base.Software)
    return Page(image.size, read, exif.get(ExifTags.Base.Orientation, 1), software == SOFTWARE)


def _read_png(path: Path) -> Picture:
    with PngImagePlugin.PngImageFile(path) as image:
        if image.mode != "P":
            return Picture(np.asarray(image.convert("L") if image.mode == "1" else image))
        colours = image.getpalette() or []
        palette = np.array(colours + [0] * (768 - len(colours)), np.uint8).reshape(-1, 3)
        return Picture(from_palette(np.asarray(image), palette))


def _read_deep_png(path: Path) -> Picture:
    """Pillow would keep only eight bits of a colour picture."""
    return Picture(imagecodecs.png_decode(path.read_bytes()))
