"""Reads TIFF, with a frame on each page."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from srcapture.formats import dng
from srcapture.formats.page import SOFTWARE, DamagedError, Page, from_palette
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Array

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # what it logs, it also raises or gets past

_ORIENTATION = 274
_MOST_SAMPLES = 5


def tiff_pages(path: Path) -> Iterator[Page]:
    with tifffile.TiffFile(path) as file:
        for index, page in enumerate(file.pages):
            if dng.VERSION in page.tags:
                yield dng.dng_page(file, path)
                return
            if not (index and page.is_reduced):  # a thumbnail
                size, orientation = (int(page.imagewidth), int(page.imagelength)), page.tags.valueof(_ORIENTATION, 1)
                yield Page(size, partial(_read, path, index), int(orientation), page.software == SOFTWARE)


def _read(path: Path, index: int) -> Picture:
    return Picture(_pixels(path, index))


def _pixels(path: Path, index: int) -> Array:
    with tifffile.TiffFile(path) as file:
        page = file.pages[index]
        if page.samplesperpixel > _MOST_SAMPLES or page.imagedepth > 1:
            raise DamagedError("it is a volume or has too many channels")
        pixels = page.asarray()
        if page.axes.startswith("S"):
            pixels = np.moveaxis(pixels, 0, -1)
        if page.photometric == PHOTOMETRIC.PALETTE:
            return from_palette(pixels.astype(np.intp), page.colormap.T)
        pixels = _full_scale(pixels, page.bitspersample)
        white = 1.0 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
        if page.photometric == PHOTOMETRIC.MINISWHITE:
            return white - pixels
        if page.photometric == PHOTOMETRIC.SEPARATED:
            paper = 1 - pixels.astype(np.float32) / white
            return paper[..., :3] * paper[..., 3:4]
        decoded_to_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression == tifffile.COMPRESSION.JPEG
        if page.photometric not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB) and not decoded_to_rgb:
            raise DamagedError(f"its colours are stored as {PHOTOMETRIC(page.photometric).name}, not as grey or RGB")
        return pixels


def _full_scale(pixels: Array, bits: int) -> Array:
    if pixels.dtype.kind == "f" or (pixels.dtype.kind == "u" and bits in (8, 16)):
        return pixels
    return (pixels / (2.0 ** (bits - (pixels.dtype.kind == "i")) - 1)).astype(np.float32)
