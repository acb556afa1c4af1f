"""The EXIF and the colour profile of a result."""

from __future__ import annotations

import struct
from functools import cache
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from PIL import TiffImagePlugin, TiffTags
from PIL.ExifTags import IFD, Base

from srcapture.formats.page import SOFTWARE
from srcapture.formats.picture import DESCRIPTION, MAKE, MODEL
from srcapture.formats.scale import ON_SUBJECT
from srcapture.formats.tags import ARTIST, COPYRIGHT, MODIFIED, Tags
from srcore.model.srgb import to_linear

EXIF_PLACEHOLDER = 34664  # tifffile will not write the tag of the EXIF directory, which is the next
_MAIN_TEXTS = (DESCRIPTION, MAKE, MODEL, MODIFIED, ARTIST, COPYRIGHT)
_MAIN = (*_MAIN_TEXTS, *ON_SUBJECT)  # the tags of the first directory
_TYPES = {str: TiffTags.ASCII, bytes: TiffTags.UNDEFINED, int: TiffTags.SHORT, float: TiffTags.RATIONAL}
_HEADER = b"II*\0\x08\0\0\0"
_DAYLIGHT = (0.3127, 0.329, 1)
_PROFILE_DATE = slice(24, 36)


def tiff_tags(exif: Tags) -> list[tuple[int, str, int, Any]]:
    """Return tifffile's `extratags` for cleaned tags, with the placeholder. It takes no description there."""
    texts = [(tag, "s", 0, exif[tag].encode()) for tag in _MAIN_TEXTS if tag in exif and tag != DESCRIPTION]
    return [*texts, (EXIF_PLACEHOLDER, "I", 1, 0)]


def tiff_resolution(exif: Tags) -> dict[str, Any]:
    """Return tifffile's arguments for the scale on the subject, if the cleaned tags have one."""
    across, down, unit = map(exif.get, ON_SUBJECT)
    return {"resolution": (across, down), "resolutionunit": unit} if unit else {}


def exif_block(exif: Tags, is_srgb: bool, software: str = SOFTWARE) -> bytes:
    """Return cleaned tags as the block of EXIF that a PNG holds. A JPEG's has a prefix before it."""
    main = {tag: exif[tag] for tag in _MAIN if tag in exif} | {Base.Software: software, IFD.Exif: 0}
    main[IFD.Exif] = start = len(_HEADER) + len(_directory(main, 0))
    return _HEADER + _directory(main, len(_HEADER)) + _exif_directory(exif, is_srgb, start)


def append_exif(file: BinaryIO, exif: Tags, is_srgb: bool) -> None:
    """Add the EXIF directory to a little-endian TIFF, and turn the placeholder into the tag that points to it."""
    file.seek(0)
    entry = tifffile.TiffFile(file).pages[0].tags[EXIF_PLACEHOLDER].offset
    start = (file.seek(0, 2) + 1) // 2 * 2
    file.seek(start)
    file.write(_exif_directory(exif, is_srgb, start))
    file.seek(entry)
    file.write(struct.pack("<HHII", IFD.Exif, TiffTags.LONG, 1, start))


def _exif_directory(exif: Tags, is_srgb: bool, offset: int) -> bytes:
    tags: Tags = {Base.ExifVersion: b"0232", Base.ColorSpace: 1 if is_srgb else 0xFFFF}
    return _directory(tags | {tag: value for tag, value in exif.items() if tag not in _MAIN}, offset)


def _directory(tags: Tags, offset: int) -> bytes:
    """Have Pillow pack a directory for this offset. Text is UTF-8 under the type ASCII, as readers expect."""
    directory = TiffImagePlugin.ImageFileDirectory_v2(_HEADER)
    for tag, value in tags.items():
        directory.tagtype[tag] = TiffTags.LONG if tag == IFD.Exif else _TYPES[type(value)]
        directory[tag] = value.encode() if isinstance(value, str) else value
    return directory.tobytes(offset)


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
