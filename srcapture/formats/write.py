"""Writes pictures. The suffix picks the format."""

from __future__ import annotations

import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

from srcapture.formats import metadata
from srcapture.formats.atomic import replacing
from srcapture.formats.dng import write_dng
from srcapture.formats.page import SOFTWARE
from srcapture.formats.picture import MAKE, MODEL, Picture
from srcapture.formats.suffixes import format_of
from srcore.compute.arrays import Array
from srcore.errors import InputError

_PNG_HEADER_END = 33
_LONGEST_JPEG = 65_500
_ICC_PROFILE = 34675


def check_fits(path: Path, width: float, height: float) -> None:
    if format_of(path) == "JPEG" and max(width, height) > _LONGEST_JPEG:
        raise InputError(f"{path} cannot hold more than {_LONGEST_JPEG} pixels on a side. Use .png or .tif.")


def quantised(image: Array, bits: int) -> Array:
    """From floats in 0..1, in bands, so that a large picture is not held twice."""
    out = np.empty(image.shape, np.uint8 if bits == 8 else np.uint16)
    for top in range(0, len(image), 64):
        out[top : top + 64] = np.clip(image[top : top + 64], 0, 1) * np.float32(2**bits - 1) + np.float32(0.5)
    return out


def write_result(
    path: Path, image: Array, *, deep: bool, linear: bool = False, exif: dict[int, Any] | None = None
) -> None:
    """TIFF has 16 bits, JPEG 8, and PNG 16 if `deep`."""
    kind, exif = format_of(path), metadata.cleaned(exif or {})
    pixels = quantised(image, 16 if kind == "TIFF" or (kind == "PNG" and deep) else 8)
    profile = metadata.colour_profile(pixels.ndim == 3, linear)
    with replacing(path) as file:
        if kind == "TIFF":
            tags: list[Any] = [(tag, "s", 0, exif[tag]) for tag in (MAKE, MODEL) if tag in exif]
            tags += [(_ICC_PROFILE, 7, len(profile), profile), (metadata.EXIF_PLACEHOLDER, "I", 1, 0)]
            photometric = "rgb" if pixels.ndim == 3 else "minisblack"
            tifffile.imwrite(
                file, pixels, byteorder="<", photometric=photometric, software=SOFTWARE, metadata=None, extratags=tags
            )
            metadata.append_exif(file, exif, linear)
        elif kind == "JPEG":
            options = {"exif": metadata.jpeg_exif(exif, linear), "icc_profile": profile}
            Image.fromarray(pixels).save(file, "JPEG", quality=95, subsampling="4:4:4", **options)
        else:
            _write_marked_png(file, imagecodecs.png_encode(pixels, level=3), linear)


def write_raw(path: Path, picture: Picture, *, is_result: bool) -> None:
    with replacing(path) as file:
        write_dng(file, replace(picture, exif=metadata.cleaned(picture.exif)), is_result=is_result)


def write_frame(folder: Path, stem: str, frame: Picture | bytes) -> str:
    """Without loss: a JPEG as it is, raw as DNG, and the rest as PNG. Gives the file's name."""
    if isinstance(frame, Picture) and frame.raw:
        write_raw(folder / (name := f"{stem}.dng"), frame, is_result=False)
        return name
    with replacing(folder / (name := f"{stem}.jpg" if isinstance(frame, bytes) else f"{stem}.png")) as file:
        file.write(frame if isinstance(frame, bytes) else imagecodecs.png_encode(frame.pixels, level=1))
    return name


def _write_marked_png(file: BinaryIO, png: bytes | bytearray, linear: bool) -> None:
    file.write(png[:_PNG_HEADER_END])
    for chunk in (b"gAMA" + struct.pack(">I", 100_000) if linear else b"sRGB\0", b"tEXtSoftware\0" + SOFTWARE.encode()):
        file.write(struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)))
    file.write(memoryview(png)[_PNG_HEADER_END:])
