"""The EXIF and the colour profile of a result."""

from __future__ import annotations

import numbers
import struct
from contextlib import suppress
from functools import cache
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from PIL import ExifTags, Image, TiffImagePlugin

from srcapture.formats.page import SOFTWARE
from srcapture.formats.picture import DESCRIPTION, EXIF_TAGS, EXPOSURE_TIME, ISO, MAKE, MODEL, TAKEN
from srcore.model.srgb import to_linear

EXIF_PLACEHOLDER = 34664  # tifffile will not write the tag of the EXIF directory, which is the next
_DAYLIGHT = (0.3127, 0.329, 1)
_PROFILE_DATE = slice(24, 36)


def exif_in(block: bytes | None) -> dict[int, Any]:
    """The tags that are of use. A broken block has none."""
    with suppress(SyntaxError, struct.error, OSError, ValueError, TypeError):
        (exif := Image.Exif()).load(block or b"")
        tags = {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
        return {tag: tags[tag] for tag in EXIF_TAGS if tag in tags}
    return {}


def exif_of_tiff(*pages: Any) -> dict[int, Any]:
    """Likewise from tifffile's pages, of which the later count more. It names the tags of the EXIF directory."""
    found: dict[int, Any] = {}
    for page in pages:
        nested = page.tags.valueof(ExifTags.IFD.Exif)
        by_name = nested if isinstance(nested, dict) else {}
        for code in EXIF_TAGS:
            names = tifffile.TIFF.EXIF_TAGS.getall(code, [])
            if values := [value for value in (page.tags.valueof(code), *map(by_name.get, names)) if value is not None]:
                found[code] = _as_number(values[0])
    return found


def _as_number(value: Any) -> Any:
    is_fraction = isinstance(value, tuple) and len(value) == 2 and all(isinstance(part, int) for part in value)
    return value[0] / value[1] if is_fraction and value[1] else value


def cleaned(exif: dict[int, Any]) -> dict[int, Any]:
    """Only values that every writer takes, whatever the frame's file held."""
    texts = {tag: exif[tag] for tag in (DESCRIPTION, MAKE, MODEL, TAKEN) if isinstance(exif.get(tag), str)}
    kept: dict[int, Any] = {tag: "".join(c for c in text[:120] if " " <= c <= "~") for tag, text in texts.items()}
    for tag, kind in ((EXPOSURE_TIME, float), (ISO, round)):
        if isinstance(value := exif.get(tag), numbers.Real) and 0 < float(value) < 65535:
            kept[tag] = kind(float(value))
    return kept


def _exif_directory(exif: dict[int, Any], is_srgb: bool) -> dict[int, Any]:
    directory: dict[int, Any] = {ExifTags.Base.ExifVersion: b"0232", ExifTags.Base.ColorSpace: 1 if is_srgb else 0xFFFF}
    found = {tag: exif[tag] for tag in (EXPOSURE_TIME, ISO, TAKEN) if tag in exif}
    if EXPOSURE_TIME in found:
        found[EXPOSURE_TIME] = TiffImagePlugin.IFDRational(round(found[EXPOSURE_TIME] * 50_000), 50_000)
    return {**directory, **found}


def jpeg_exif(exif: dict[int, Any], is_srgb: bool) -> Image.Exif:
    whole = Image.Exif()
    whole.update({tag: exif[tag] for tag in (DESCRIPTION, MAKE, MODEL) if tag in exif})
    whole[ExifTags.Base.Software] = SOFTWARE
    whole[ExifTags.IFD.Exif] = _exif_directory(exif, is_srgb)
    return whole


def append_exif(file: BinaryIO, exif: dict[int, Any], is_srgb: bool) -> None:
    """To a little-endian TIFF that has the placeholder tag."""
    file.seek(0)
    entry = tifffile.TiffFile(file).pages[0].tags[EXIF_PLACEHOLDER].offset
    directory = TiffImagePlugin.ImageFileDirectory_v2(group=ExifTags.IFD.Exif)
    directory.update(_exif_directory(exif, is_srgb))
    start = (file.seek(0, 2) + 1) // 2 * 2
    file.seek(start)
    file.write(directory.tobytes(start))
    file.seek(entry)
    file.write(struct.pack("<HHII", ExifTags.IFD.Exif, 4, 1, start))


@cache
def colour_profile(colour: bool, linear: bool) -> bytes:
    """sRGB, or what differs from it only by being grey or linear."""
    if colour and not linear:
        return _undated(imagecodecs.cms_profile("srgb"))
    return made_profile((0.64, 0.33, 0.3, 0.6, 0.15, 0.06) if colour else None, linear)


@cache
def made_profile(primaries: tuple[float, ...] | None, linear: bool) -> bytes:
    """From the x and y of red, green and blue, or None for grey. Its curve is straight, or sRGB's."""
    curve = to_linear(np.linspace(0, 1, 1024, dtype=np.float32))
    terms: dict[str, Any] = {"gamma": 1.0} if linear else {"transferfunction": curve.astype(np.float32)}
    if primaries:
        terms["primaries"] = tuple(v for k in (0, 2, 4) for v in (*primaries[k : k + 2], 1))
    return _undated(imagecodecs.cms_profile("rgb" if primaries else "gray", whitepoint=_DAYLIGHT, **terms))


def _undated(profile: bytes) -> bytes:
    dated = bytearray(profile)
    dated[_PROFILE_DATE] = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)  # so that equal pictures are equal files
    return bytes(dated)
