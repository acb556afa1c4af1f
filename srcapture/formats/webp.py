"""Reads WebP. Each picture of an animation is a frame."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import ExifTags, WebPImagePlugin

from srcapture.formats.colour import coloured
from srcapture.formats.exif import exif_in
from srcapture.formats.page import Page
from srcapture.formats.picture import Picture


def webp_pages(path: Path) -> Iterator[Page]:
    with WebPImagePlugin.WebPImageFile(path) as image:
        orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    if image.n_frames == 1:
        yield Page(image.size, lambda: _read(WebPImagePlugin.WebPImageFile(path), 0), orientation)
        return
    for index in range(image.n_frames):  # each is drawn over the last, so they share a decoder
        yield Page(image.size, partial(_read, image, index), orientation, in_sequence=True)


def _read(image: WebPImagePlugin.WebPImageFile, index: int) -> Picture:
    image.seek(index)
    exif = exif_in(image.info.get("exif"), image.info.get("xmp"))
    return coloured(Picture(np.asarray(image), exif=exif), image.info.get("icc_profile"))
