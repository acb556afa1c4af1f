"""The EXIF and the colour profile of a result."""

from __future__ import annotations

import numbers
import struct
from functools import cache
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from PIL import ExifTags, Image, TiffImagePlugin

from srcapture.formats.page import SOFTWARE
from srcapture.formats.picture import DESCRIPTION, EXPOSURE_TIME, ISO, MAKE, MODEL, TAKEN
from srcore.model.srgb import to_linear

EXIF_PLACEHOLDER = 34664  # tifffile will not write the tag of the EXIF directory, which is the next
_DAYLIGHT = (0.3127, 0.329, 1)
_PROFILE_DATE = slice(24, 36)


def cleaned(exif: dict[int, Any]) -> dict[int, Any]:
    """Only values that every writer takes, whatever the frame's file held."""
    texts = {tag: exif[tag] for tag in (DESCRIPTION, MAKE, MODEL, TAKEN) if isinstance(exif.get(tag), str)}
    kept: dict[int, Any] = {tag: "".join(c for c in text[:120] if " " <= c <= "~") for tag, text in texts.items()}
    for tag, kind in ((EXPOSURE_TIME, float), (ISO, round)):
        if isinstance(value := exif.get(tag), numbers.Real) and 0 < float(value) < 65535:
            kept[tag] = kind(float(value))
    return kept


def _exif_directory(exif: dict[int, Any], linear: bool) -> dict[int, Any]:
    directory: dict[int, Any] = {ExifTags.Base.ExifVersion: b"0232", ExifTags.Base.ColorSpace: 0xFFFF if linear else 1}
    found = {tag: exif[tag] for tag in (EXPOSURE_TIME, ISO, TAKEN) if tag in exif}
    if EXPOSURE_TIME in found:
        found[EXPOSURE_TIME] = TiffImagePlugin.IFDRational(round(found[EXPOSURE_TIME] * 50_000), 50_000)
    return {**directory, **found}


def jpeg_exif(exif: dict[int, Any], linear: bool) -> Image.Exif:
    whole = Image.Exif()
    whole.update({tag: exif[tag] for tag in (DESCRIPTION, MAKE, MODEL) if tag in exif})
    whole[ExifTags.Base.Software] = SOFTWARE
    whole[ExifTags.IFD.Exif] = _exif_directory(exif, linear)
    return whole


def append_exif(file: BinaryIO, exif: dict[int, Any], linear: bool) -> None:
    """To a little-endian TIFF that has the placeholder tag."""
    file.seek(0)
    entry = tifffile.TiffFile(file).pages[0].tags[EXIF_PLACEHOLDER].offset
    directory = TiffImagePlugin.ImageFileDirectory_v2(group=ExifTags.IFD.Exif)
    directory.update(_exif_directory(exif, linear))
    start = (file.seek(0, 2) + 1) // 2 * 2
    file.seek(start)
    file.write(directory.tobytes(start))
    file.seek(entry)
    file.write(struct.pack("<HHII", ExifTags.IFD.Exif, 4, 1, start))


@cache
def colour_profile(colour: bool, linear: bool) -> bytes:
    """sRGB, or what differs from it only by being grey or linear."""
    if colour and not linear:
        profile = imagecodecs.cms_profile("srgb")
    else:
        curve = to_linear(np.linspace(0, 1, 1024, dtype=np.float32))
        primaries: dict[str, Any] = {"primaries": (0.64, 0.33, 1, 0.3, 0.6, 1, 0.15, 0.06, 1)} if colour else {}
        shape: dict[str, Any] = {"gamma": 1.0} if linear else {"transferfunction": curve.astype(np.float32)}
        profile = imagecodecs.cms_profile("rgb" if colour else "gray", whitepoint=_DAYLIGHT, **primaries, **shape)
    dated = bytearray(profile)
    dated[_PROFILE_DATE] = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)  # so that equal pictures are equal files
    return bytes(dated)
