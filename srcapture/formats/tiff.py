"""Reads TIFF, with a frame on each page."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from srcapture.formats import dng
from srcapture.formats.colour import coloured
from srcapture.formats.exif import exif_of_tiff
from srcapture.formats.page import SOFTWARE, DamagedError, Page, from_palette
from srcapture.formats.picture import Picture
from srcapture.formats.profiles import from_inks
from srcapture.formats.scale import from_pitch, micrometres
from srcapture.formats.tags import Tags
from srcore.compute.arrays import Array

_MAKE, _ORIENTATION, _SUB_DIRECTORIES, _PROFILE = 271, 274, 330, 34675
_MOST_SAMPLES = 5
_METADATA = 10_000  # bytes that ordinary tags may take


def tiff_pages(path: Path) -> Iterator[Page]:
    with tifffile.TiffFile(path) as file:
        first = file.pages[0]
        if dng.VERSION in first.tags:
            yield dng.dng_page(file, path)
            return
        if raw := _camera_raw(file, path):
            yield from raw
            return
        whole = ((index, page) for index, page in enumerate(file.pages) if not page.is_reduced)
        if (start := next(whole, None)) is None and (_SUB_DIRECTORIES in first.tags or _hides_more(file, path)):
            raise DamagedError("only its thumbnail is readable, and not the picture or the raw frame beside it")
        scale = _microscope_scale(file)
        for index, page in itertools.chain([start or (0, first)], whole):
            size, orientation = (int(page.imagewidth), int(page.imagelength)), page.tags.valueof(_ORIENTATION, 1)
            yield Page(size, partial(_read, path, index, scale), int(orientation), page.software == SOFTWARE)


def _camera_raw(file: Any, path: Path) -> list[Page]:
    """Most raw formats are a TIFF of a preview, with the sensor's data elsewhere in the file."""
    first = file.pages[0]
    if _MAKE in first.tags and (_SUB_DIRECTORIES in first.tags or _hides_more(file, path)):
        from srcapture.formats.camera_raw import camera_raw_pages

        with suppress(DamagedError):
            return [page for page in camera_raw_pages(path) if max(page.size) > max(first.shape)]
    return []


def _hides_more(file: Any, path: Path) -> bool:
    """Whether its pages fill less than half of the file."""
    return sum(sum(page.databytecounts) for page in file.pages) < (path.stat().st_size - _METADATA) / 2


def _microscope_scale(file: Any) -> Tags:
    """Return the scale that OME's XML or ImageJ's description states, whose units TIFF's own tags cannot name."""
    with suppress(Exception):  # A broken description must not cost the pixels.
        if file.is_ome:
            images = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
            pixels = (images[0] if isinstance(images, list) else images)["Pixels"]
            sides = [(pixels[f"PhysicalSize{axis}"], pixels.get(f"PhysicalSize{axis}Unit", "um")) for axis in "XY"]
        else:
            notes, (across, down) = file.imagej_metadata, file.pages[0].resolution
            sides = [(1 / across, notes["unit"]), (1 / down, notes.get("yunit", notes["unit"]))]
        return from_pitch(*(micrometres(*side) for side in sides))
    return {}


def _read(path: Path, index: int, scale: Tags) -> Picture:
    with tifffile.TiffFile(path) as file:
        page = file.pages[index]
        profile = page.tags.valueof(_PROFILE) or file.pages[0].tags.valueof(_PROFILE)
        exif = exif_of_tiff(page, file.pages[0]) | scale
        return coloured(Picture(_pixels(page, profile), exif=exif), profile)


def _pixels(page: Any, profile: bytes | None) -> Array:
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
        if (printed := from_inks(pixels, profile)) is not None:
            return printed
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
