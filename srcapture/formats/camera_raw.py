"""Reads the camera makers' own raw formats through LibRaw."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path

import numpy as np
import rawpy

from srcapture.formats.exif import PREFIX, tags_in_tiff
from srcapture.formats.page import DamagedError, Page
from srcapture.formats.picture import Picture
from srcapture.formats.scale import ON_SENSOR, ON_SUBJECT
from srcapture.formats.tags import Tags, cleaned, merged
from srcore.burst.sensor import PATTERNS, Raw
from srcore.raw.look import Look, matrix_from_xyz

_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # by LibRaw's flip
_BEFORE_TIFF = (b"CMT1", b"CMT2", b"\0TTW....", PREFIX)  # two boxes of CR3, a block of MRW, and a preview's EXIF
_HEAD = 1 << 18


def camera_raw_pages(path: Path) -> list[Page]:
    with rawpy.RawPy() as file:
        try:
            file.open_file(str(path))
        except rawpy.LibRawError as error:
            raise DamagedError("it is damaged, or a kind of raw file that LibRaw does not know") from error
        sizes = file.sizes
    return [Page((sizes.width, sizes.height), partial(_read, path), _ORIENTATIONS[sizes.flip % 8])]


def _read(path: Path) -> Picture:
    with rawpy.imread(str(path)) as file:
        cell = file.raw_pattern
        if cell is None or cell.shape != (2, 2):
            raise DamagedError("its sensor has no Bayer mosaic")
        colours = file.raw_colors_visible[:2, :2].ravel()
        pattern = "".join(chr(file.color_desc[colour]) for colour in colours)
        if pattern not in PATTERNS:
            raise DamagedError("its mosaic is not of red, green and blue")
        gains, black = np.array(file.camera_whitebalance[:3]), np.array(file.black_level_per_channel)[colours]
        balance = tuple((gains / gains[1]).tolist()) if gains.min() > 0 else None
        # Many sensors saturate below the largest number that their format holds.
        white = min(file.camera_white_level_per_channel or [0]) or file.white_level
        raw = Raw(pattern=pattern, black=tuple(black.tolist()), white=white, balance=balance)
        look = Look(matrix=matrix_from_xyz(file.rgb_xyz_matrix[:3]))
        return Picture(file.raw_image_visible.copy(), raw, look, exif=exif_of_raw(path))


def exif_of_raw(path: Path) -> Tags:
    """Most formats are a TIFF. The others hold one near their start. LibRaw tells too little of it."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
        starts = [0, *(found.end() for mark in _BEFORE_TIFF if (found := re.search(mark, head, re.DOTALL)))]
        tags = merged(*(source for start in starts for source in tags_in_tiff(file, start)))
    # The sizes and the resolutions in it may be those of a preview.
    return {tag: value for tag, value in cleaned(tags).items() if tag not in (*ON_SUBJECT, *ON_SENSOR)}
