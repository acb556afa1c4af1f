"""Reads SER, the uncompressed video of astronomy cameras."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from srcapture.formats.page import DamagedError, Page
from srcapture.formats.picture import EXPOSURE_TIME, MODEL, TAKEN, Picture
from srcapture.formats.tags import ARTIST, LENS, Tags, merged
from srcore.burst.sensor import PATTERNS, Raw

SIGNATURE = b"LUCAM-RECORDER"
_HEADER, _TELESCOPE = 178, slice(122, 162)
_MONO, _FIRST_BAYER, _RGB, _BGR = 0, 8, 100, 101


def ser_pages(path: Path) -> Iterator[Page]:
    with path.open("rb") as file:
        header = file.read(_HEADER)
    _, colour, _, width, height, bits, count = struct.unpack_from("<14x7i", header)
    if colour not in (_MONO, _RGB, _BGR, *range(_FIRST_BAYER, _FIRST_BAYER + 4)):
        raise DamagedError("its colour filter is not a Bayer mosaic of red, green and blue")
    if min(width, height, bits) < 1 or bits > 16:
        raise DamagedError("its header is damaged")
    shape = (height, width, 3) if colour >= _RGB else (height, width)
    length = height * width * (3 if colour >= _RGB else 1) * (1 if bits <= 8 else 2)
    stored = (path.stat().st_size - _HEADER) // length
    for index in range(min(count, stored) if count > 0 else stored):  # a recording that broke off has no count
        yield Page((width, height), partial(_read, path, _HEADER + index * length, shape, colour, bits, header))


def _setting(header: bytes, name: bytes) -> float | None:
    """SER has no field for the gain or the exposure. FireCapture writes "fps=36.2gain=300exp=5.00" as the telescope."""
    found = re.search(name + rb"=([0-9]+(?:[.,][0-9]+)?)", header[_TELESCOPE])
    return float(found[1].replace(b",", b".")) if found else None


def _exif(header: bytes) -> Tags:
    """The time is that of the whole recording, in steps of 100 ns since the year 1."""
    *texts, local, utc = struct.unpack("<42x40s40s40sqq", header)
    names = (text.decode("cp1252", "replace") for text in texts)
    tags: Tags = dict(zip((ARTIST, MODEL, LENS), names, strict=True))
    if milliseconds := _setting(header, b"exp"):
        tags |= {EXPOSURE_TIME: milliseconds / 1000, LENS: None}
    with suppress(OverflowError):
        if ticks := utc or local:
            tags[TAKEN] = (datetime.min + timedelta(microseconds=ticks // 10)).isoformat() + "Z" * bool(utc)
    return merged(tags)


def _read(path: Path, offset: int, shape: tuple[int, ...], colour: int, bits: int, header: bytes) -> Picture:
    pixels = np.fromfile(path, "u1" if bits <= 8 else "<u2", int(np.prod(shape)), offset=offset).reshape(shape)
    if bits > 8:
        # Programs disagree on what the header's flag means, but only the right byte order gives a smooth picture.
        rows = pixels[:: max(1, len(pixels) // 32)]
        plain, swapped = (
            np.abs(np.diff(r[:, ::2] / 1, axis=1)).mean() / (r.std() + 1) for r in (rows, rows.byteswap())
        )
        pixels = pixels.byteswap() if swapped < 0.7 * plain else pixels
    white = 255 if bits <= 8 else 2**bits - 1
    described = partial(Picture, exif=_exif(header), gain=_setting(header, b"gain"))
    if _FIRST_BAYER <= colour < _RGB:
        return described(pixels, Raw(pattern=PATTERNS[colour - _FIRST_BAYER], black=0, white=white))
    if white not in (255, 65535):
        pixels = np.rint(np.minimum(pixels, white) * (65535 / white)).astype(np.uint16)
    return described(pixels[..., ::-1] if colour == _BGR else pixels)
