"""Writes pictures. The suffix picks the format."""

from __future__ import annotations

import struct
import zlib
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
import tifffile
from PIL import ExifTags, Image

from srcapture.formats.atomic import replacing
from srcapture.formats.page import SOFTWARE
from srcapture.formats.pictures import SUFFIXES
from srcore.compute.arrays import Array
from srcore.errors import InputError

_PNG_HEADER_END = 33
_LONGEST_JPEG = 65_500


def format_of(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot tell a picture format from the name {path}. End it in .png, .jpg or .tif.")
    return SUFFIXES[path.suffix.lower()]


def check_fits(path: Path, width: float, height: float) -> None:
    if format_of(path) == "JPEG" and max(width, height) > _LONGEST_JPEG:
        raise InputError(f"{path} cannot hold more than {_LONGEST_JPEG} pixels on a side. Use .png or .tif.")


def quantised(image: Array, bits: int) -> Array:
    """From floats in 0..1, in bands, so that a large picture is not held twice."""
    out = np.empty(image.shape, np.uint8 if bits == 8 else np.uint16)
    for top in range(0, len(image), 64):
        out[top : top + 64] = np.clip(image[top : top + 64], 0, 1) * np.float32(2**bits - 1) + np.float32(0.5)
    return out


def write_result(path: Path, image: Array, *, deep: bool) -> None:
    """TIFF has 16 bits, JPEG 8, and PNG 16 if `deep`."""
    kind = format_of(path)
    pixels = quantised(image, 16 if kind == "TIFF" or (kind == "PNG" and deep) else 8)
    with replacing(path) as file:
        if kind == "TIFF":
            photometric = "rgb" if pixels.ndim == 3 else "minisblack"
            tifffile.imwrite(file, pixels, photometric=photometric, software=SOFTWARE, metadata=None)
        elif kind == "JPEG":
            exif = Image.Exif()
            exif[ExifTags.Base.Software] = SOFTWARE
            Image.fromarray(pixels).save(file, "JPEG", quality=95, subsampling="4:4:4", exif=exif)
        else:
            _write_marked_png(file, imagecodecs.png_encode(pixels, level=3))


def write_frame(path: Path, pixels: Array) -> None:
    """As a PNG, without loss."""
    with replacing(path) as file:
        file.write(imagecodecs.png_encode(pixels, level=1))


def _write_marked_png(file: BinaryIO, png: bytes | bytearray) -> None:
    chunk = b"tEXtSoftware\0" + SOFTWARE.encode()
    file.write(png[:_PNG_HEADER_END])
    file.write(struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)))
    file.write(memoryview(png)[_PNG_HEADER_END:])
