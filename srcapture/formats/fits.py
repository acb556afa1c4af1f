"""Reads and writes FITS through Astropy. Each plane of a cube is a frame, except that three are a colour picture."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from srcapture.formats.encoders import Header
from srcapture.formats.fits_cards import cards_of_exif, escaped, exif_of_cards, passed_on
from srcapture.formats.optics import optics_in_fits
from srcapture.formats.orientation import UPSIDE_DOWN
from srcapture.formats.page import SOFTWARE, DamagedError, Page
from srcapture.formats.picture import DESCRIPTION, Picture
from srcore.burst.sensor import PATTERNS, Raw
from srcore.compute.arrays import Array

_BLOCK, _CARD, _UNSIGNED = 2880, 80, 32768
_MOST_AXES = 4
_NOT_PICTURES = {"ERR", "DQ", "MASK", "VAR", "IVAR", "UNCERT", "WHT", "WEIGHT"}

warnings.filterwarnings("ignore", module=r"astropy\.")  # about odd cards, which do not matter here


def fits_pages(path: Path) -> Iterator[Page]:
    """Those of the first picture's HDU, and of each later one with the same name and shape."""
    with _opened(path) as file:
        first = None
        for number, hdu in enumerate(file):
            if not hdu.is_image or len(hdu.shape) < 2 or not all(hdu.shape) or hdu.name in _NOT_PICTURES:
                continue
            first = first or (hdu.name, hdu.shape)
            if (hdu.name, hdu.shape) == first or (first[0] == "PRIMARY" and (hdu.name, hdu.shape) == ("", first[1])):
                yield from _pages(path, number, hdu.shape, _cards(file[0].header) | _cards(hdu.header))
        if first is None:
            raise DamagedError("it is a FITS file without a picture")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with path.open("rb") as stream:
        start = stream.read(_BLOCK)
        # Astropy would count through any number of axes before it refuses them.
        for at in range(0, len(start), _CARD):
            if start.startswith(b"NAXIS   =", at) and int(start[at + 9 : at + _CARD].split(b"/")[0]) > _MOST_AXES:
                raise DamagedError(f"it has more than {_MOST_AXES} axes")
        stream.seek(0)
        with fits.open(stream, memmap=False, do_not_scale_image_data=True) as file:
            yield file


def _cards(header: Any) -> dict[str, Any]:
    found = {}
    for card in header.cards:
        with suppress(fits.VerifyError, ValueError):
            card.verify("silentfix+ignore")  # some programs leave out the quotes
            if isinstance(card.value, str | int | float):
                found[card.keyword] = card.value
    return found


def _pages(path: Path, number: int, shape: tuple[int, ...], cards: dict[str, Any]) -> Iterator[Page]:
    pattern = _pattern(cards)
    stacked = shape[:-3] if shape[-3:-2] == (3,) and not pattern else shape[:-2]
    orientation = UPSIDE_DOWN if _word(cards, "ROWORDER") == "BOTTOM-UP" else 1
    if pattern and orientation == UPSIDE_DOWN and shape[-2] % 2 == 0:  # BAYERPAT is that of the upright picture
        pattern = pattern[2:] + pattern[:2]
    for frame in range(math.prod(stacked)):
        index = tuple(frame // math.prod(stacked[axis + 1 :]) % n for axis, n in enumerate(stacked))
        read = partial(_read, path, number, index, cards, pattern)
        yield Page((shape[-1], shape[-2]), read, orientation, cards.get("CREATOR") == SOFTWARE)


def _word(cards: dict[str, Any], key: str) -> str:
    return str(cards.get(key, "")).strip().upper()


def _pattern(cards: dict[str, Any]) -> str | None:
    pattern = _word(cards, "BAYERPAT")
    if pattern in ("", "NONE", "MONO", "INVALID"):
        return _word(cards, "COLORTYP") if _word(cards, "COLORTYP") in PATTERNS else None
    if pattern not in PATTERNS:
        raise DamagedError(f"its BAYERPAT, {pattern:.40}, is not one of {', '.join(PATTERNS)}")
    x, y = (int(float(cards.get(f"{axis}BAYROFF", 0))) % 2 for axis in "XY")
    return "".join(pattern[2 * (row ^ y) + (column ^ x)] for row, column in np.ndindex(2, 2))


def _read(path: Path, number: int, index: tuple[int, ...], cards: dict[str, Any], pattern: str | None) -> Picture:
    with _opened(path) as file:
        hdu = file[number]
        if not isinstance(hdu, fits.CompImageHDU):
            length = math.prod(hdu.shape[len(index) :]) * abs(hdu.header["BITPIX"]) // 8
            before = int(np.ravel_multi_index(index, hdu.shape[: len(index)])) if index else 0
            if hdu.fileinfo()["datLoc"] + (before + 1) * length > path.stat().st_size:
                raise DamagedError("it is cut short")
        pixels = _physical(hdu.section[(*index, ...)], _cards(hdu.header))
    pixels = np.moveaxis(pixels, 0, -1) if pixels.ndim == 3 else pixels
    raw = Raw(pattern=pattern, black=0, white=255 if pixels.dtype == np.uint8 else 65535) if pattern else None
    kept = passed_on(cards)
    if (order := _word(cards, "ROWORDER")) in ("BOTTOM-UP", "TOP-DOWN"):
        kept["ROWORDER"] = order
    return Picture(
        pixels,
        raw,
        exif=exif_of_cards(kept),
        known={**optics_in_fits(cards), "linear": True},
        cards=kept,
        gain=kept.get("GAIN"),
    )


def _physical(stored: Array, cards: dict[str, Any]) -> Array:
    """BZERO + BSCALE * stored: as integers if the header makes them unsigned, and else as floats with NaN for BLANK."""
    zero, scale, kind = float(cards.get("BZERO", 0)), float(cards.get("BSCALE", 1)), stored.dtype.str[1:]
    blank = cards.get("BLANK") if stored.dtype.kind != "f" else None
    if scale == 1 and (kind, zero) in (("u1", 0), ("i2", _UNSIGNED)):
        return stored if kind == "u1" else stored.astype(np.uint16) ^ np.uint16(_UNSIGNED)
    single = kind in ("f4", "i2", "u1") and abs(zero) <= _UNSIGNED * scale
    values: Array = stored.astype("f4" if single else "f8")
    if blank is not None:
        values[stored == blank] = np.nan
    return values * scale + zero


class FitsEncoder:
    """Colours are planes, so each band goes to three places."""

    def __init__(self, file: BinaryIO, header: Header) -> None:
        self._file, self._height, self._rows = file, header.shape[0], 0
        axes = (*header.shape[1::-1], *header.shape[2:])
        cards: dict[str, Any] = {"SIMPLE": True, "BITPIX": -32 if header.bits == 32 else 16, "NAXIS": len(axes)}
        cards |= {f"NAXIS{number}": length for number, length in enumerate(axes, 1)}
        cards |= {} if header.bits == 32 else {"BZERO": _UNSIGNED, "BSCALE": 1}
        cards |= {"ROWORDER": "TOP-DOWN", **(header.cards or cards_of_exif(header.exif)), "CREATOR": SOFTWARE}
        cards |= {"COMMENT": header.exif[DESCRIPTION]} if DESCRIPTION in header.exif else {}
        written = fits.Header()
        for key, value in cards.items():
            with suppress(ValueError):  # a frame's card may hold what the standard forbids
                written[key] = escaped(value) if isinstance(value, str) else value
        self._start, self._upwards = file.write(written.tostring().encode()), cards["ROWORDER"] == "BOTTOM-UP"
        self._length = math.prod(axes) * header.bits // 8

    def add(self, pixels: Array) -> None:
        stored = pixels.astype(">f4") if pixels.dtype.kind == "f" else (pixels ^ np.uint16(_UNSIGNED)).astype(">u2")
        first = self._height - self._rows - len(pixels) if self._upwards else self._rows
        for number, plane in enumerate(np.moveaxis(np.atleast_3d(stored), 2, 0)):
            self._file.seek(self._start + (number * self._height + first) * plane[0].nbytes)
            self._file.write((plane[::-1] if self._upwards else plane).tobytes())
        self._rows += len(pixels)

    def end(self) -> None:
        self._file.seek(self._start + self._length)
        self._file.write(bytes(-self._length % _BLOCK))
