"""Reads and writes DNG, with all that is needed to finish a picture from it."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from srcapture.formats.exif import exif_of_tiff
from srcapture.formats.gain_map import pack_shading, unpack_shading
from srcapture.formats.metadata import append_exif, tiff_resolution, tiff_tags
from srcapture.formats.page import CAPTURE_SOFTWARE, SOFTWARE, DamagedError, Page
from srcapture.formats.picture import DESCRIPTION, EXPOSURE_TIME, ISO, MAKE, MODEL, TAKEN, Picture
from srcore.burst.sensor import PATTERNS, Raw
from srcore.compute.arrays import Array
from srcore.raw.look import XYZ_FROM_SRGB, Look, matrix_from_xyz

VERSION = 50706
_BACKWARD_VERSION, _CAMERA, _LINEARISATION, _BLACK_REPEAT, _BLACK, _WHITE = 50707, 50708, 50712, 50713, 50714, 50717
_MATRIX_1, _MATRIX_2, _NEUTRAL, _BASELINE_EXPOSURE, _LIGHT_1, _LIGHT_2 = 50721, 50722, 50728, 50730, 50778, 50779
_ACTIVE_AREA, _TONE_CURVE, _OPCODES, _CELL_SIZE, _CELL, _ORIENTATION = (
    50829,
    50940,
    51009,
    33421,
    33422,
    274,
)
_MOSAIC, _LINEAR, _DAYLIGHT = 32803, 34892, 21


class _Tags:
    """Those of the raw picture, which may lie in a sub-directory, and else those of the first directory."""

    def __init__(self, file: Any) -> None:
        self._first = first = file.pages[0]
        pages = [page for page in (first, *(first.pages or ())) if page.photometric in (_MOSAIC, _LINEAR)]
        if not pages:
            raise DamagedError("it is a DNG without a raw picture")
        self.page = min(pages, key=lambda page: (page.is_reduced, -page.imagewidth))

    def get(self, code: int) -> Any:
        return self.page.tags.get(code) or self._first.tags.get(code)

    def numbers(self, code: int, default: Any = ()) -> Array:
        if not (tag := self.get(code)):
            return np.array(default, np.float64)
        values = np.array(list(tag.value) if isinstance(tag.value, bytes) else tag.value, np.float64).ravel()
        return values[::2] / np.where(values[1::2], values[1::2], 1) if tag.dtype in (5, 10) else values

    @property
    def area(self) -> tuple[slice, slice]:
        height, width = self.page.imagelength, self.page.imagewidth
        top, left, bottom, right = map(int, self.numbers(_ACTIVE_AREA, (0, 0, height, width)))
        return slice(top, min(bottom, height)), slice(left, min(right, width))


def dng_page(file: Any, path: Path) -> Page:
    tags = _Tags(file)
    rows, columns = tags.area
    if tags.page.imagewidth * tags.page.imagelength > 2 * (rows.stop - rows.start) * (columns.stop - columns.start):
        raise DamagedError("its ActiveArea tag leaves out most of the picture")
    size, orientation = (columns.stop - columns.start, rows.stop - rows.start), int(tags.numbers(_ORIENTATION, [1])[0])
    return Page(size, partial(_read, path), orientation, file.pages[0].software == SOFTWARE)


def _read(path: Path) -> Picture:
    with tifffile.TiffFile(path) as file:
        tags = _Tags(file)
        if tags.page.sampleformat != 1 or tags.page.bitspersample > 16 or tags.page.samplesperpixel not in (1, 3):
            raise DamagedError("its samples are not integers of up to 16 bits, in one or three colours")
        pixels = tags.page.asarray()
        pixels = (np.moveaxis(pixels, 0, -1) if tags.page.axes.startswith("S") else pixels)[tags.area]
        white = 2**tags.page.bitspersample - 1
        if (table := tags.numbers(_LINEARISATION)).size:
            pixels, white = table.astype(np.uint16).take(pixels, mode="clip"), table.max()
        neutral = tags.numbers(_NEUTRAL)
        balance = tuple((neutral[1] / neutral).tolist()) if neutral.size == 3 and neutral.min() > 0 else None
        raw = Raw(
            pattern=_pattern(tags),
            black=_black(tags),
            white=float(tags.numbers(_WHITE, [white]).min()),
            balance=balance,
        )
        return Picture(pixels, raw, _look(tags, raw), exif=exif_of_tiff(tags.page, file.pages[0]))


def _pattern(tags: _Tags) -> str | None:
    if tags.page.photometric == _LINEAR:
        return None
    if not tags.get(_CELL):
        raise DamagedError("it lacks the CFAPattern tag")
    pattern = "".join("RGB?"[min(int(colour), 3)] for colour in tags.numbers(_CELL))
    if pattern not in PATTERNS:
        raise DamagedError("its CFAPattern tag is not a Bayer mosaic of red, green and blue")
    return pattern


def _black(tags: _Tags) -> tuple[float, ...]:
    rows, columns = map(int, tags.numbers(_BLACK_REPEAT, (1, 1)))
    levels = tags.numbers(_BLACK, [0])
    cell = (
        levels.reshape(rows, columns, -1).mean(2)
        if levels.size % (rows * columns) == 0
        else levels.mean(keepdims=True)[None]
    )
    return tuple(float(cell[y % len(cell) :: 2, x % cell.shape[1] :: 2].mean()) for y, x in np.ndindex(2, 2))


def _look(tags: _Tags, raw: Raw) -> Look:
    second = tags.get(_MATRIX_2) and tags.numbers(_LIGHT_1, [0])[0] != _DAYLIGHT  # the second is usually for daylight
    matrix, curve = tags.numbers(_MATRIX_2 if second else _MATRIX_1), tags.numbers(_TONE_CURVE)
    return Look(
        shading=unpack_shading(opcodes.value, raw) if (opcodes := tags.get(_OPCODES)) else None,
        matrix=matrix_from_xyz(matrix.reshape(3, 3)) if matrix.size == 9 else None,
        brightness=2 ** float(np.clip(tags.numbers(_BASELINE_EXPOSURE, [0])[0], -4, 4)) if _is_ours(tags) else 1.0,
        tone=curve.reshape(-1, 2) if curve.size >= 4 and curve.size % 2 == 0 and np.isfinite(curve).all() else None,
    )


def _is_ours(tags: _Tags) -> bool:
    """Other programs' baseline exposure suits their own tone curves. picamera2 always writes one stop."""
    return bool((software := tags.get(305)) and str(software.value).startswith(SOFTWARE))


def begin_dng(file: BinaryIO, model: Picture, shape: tuple[int, ...], *, is_result: bool) -> int:
    """Writes all but the pixels, and gives their place. Uncompressed, they are quick, and every reader takes them."""
    raw, look, exif = model.raw, model.look, model.exif
    assert raw
    tags: list[tuple[int, str, int, Any]] = [
        (VERSION, "B", 4, (1, 4, 0, 0)),
        (_BACKWARD_VERSION, "B", 4, (1, 1, 0, 0)),
        (_CAMERA, "s", 0, f"{exif.get(MAKE, SOFTWARE)} {exif.get(MODEL, 'camera')}".encode()),
        (_ORIENTATION, "H", 1, 1),
        (_WHITE, "I", (channels := math.prod(shape[2:])), [round(raw.white)] * channels),
        (_BLACK_REPEAT, "H", 2, (2, 2) if channels == 1 else (1, 1)),
        _rationals(_BLACK, "2I", raw.blacks if channels == 1 else [raw.blacks.mean()] * 3),
        _rationals(_BASELINE_EXPOSURE, "2i", [np.log2(look.brightness)]),
        *tiff_tags(exif),
    ]
    if TAKEN in exif:  # these three also stand here, as in TIFF/EP
        tags.append((TAKEN, "s", 0, exif[TAKEN]))
    if EXPOSURE_TIME in exif:
        tags.append(_rationals(EXPOSURE_TIME, "2I", [exif[EXPOSURE_TIME]]))
    if ISO in exif:
        tags.append((ISO, "H", 1, exif[ISO]))
    if raw.pattern:
        tags += [(_CELL_SIZE, "H", 2, (2, 2)), (_CELL, "B", 4, raw.colours.ravel().tolist())]
    if raw.pattern or channels == 3:
        balance = np.array(raw.balance or (1, 1, 1))
        to_xyz = XYZ_FROM_SRGB @ (np.eye(3) if look.matrix is None else look.matrix) * balance
        tags += [_rationals(_MATRIX_1, "2i", np.linalg.inv(to_xyz)), (_LIGHT_1, "H", 1, _DAYLIGHT)]
        tags += [_rationals(_NEUTRAL, "2I", balance[1] / balance)] if raw.balance else []
    if look.tone is not None:
        tags.append((_TONE_CURVE, "f", look.tone.size, look.tone.ravel().tolist()))
    if look.shading is not None:
        opcodes = pack_shading(look.shading, raw, shape)
        tags.append((_OPCODES, "7", len(opcodes), opcodes))
    offset, _ = tifffile.imwrite(
        file,
        shape=shape,
        dtype=np.uint16,
        byteorder="<",
        returnoffset=True,
        photometric=_MOSAIC if raw.pattern else _LINEAR if channels == 3 else "minisblack",
        planarconfig="contig" if channels == 3 else None,
        subfiletype=0,
        software=SOFTWARE if is_result else CAPTURE_SOFTWARE,
        extratags=[(code, 7 if kind == "7" else kind, count, value) for code, kind, count, value in tags],
        description=exif.get(DESCRIPTION, "").encode() or None,
        metadata=None,
        **tiff_resolution(exif),
    )
    if not raw.pattern and channels == 1:  # tifffile writes LinearRaw only with three channels
        file.seek(0)
        file.seek(tifffile.TiffFile(file).pages[0].tags["PhotometricInterpretation"].valueoffset)
        file.write(np.uint16(_LINEAR).tobytes())
    append_exif(file, exif, is_srgb=False)
    return offset


def _rationals(code: int, kind: str, values: Any) -> tuple[int, str, int, list[int]]:
    fractions = [Fraction(v).limit_denominator(int(1e9 / (abs(v) + 1000))) for v in np.ravel(values).tolist()]
    return code, kind, len(fractions), [part for fraction in fractions for part in fraction.as_integer_ratio()]
