"""Reads the camera makers' own raw formats through LibRaw."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
import rawpy

from srcapture.formats.page import DamagedError, Page
from srcapture.formats.picture import Picture
from srcore.burst.sensor import PATTERNS, Raw
from srcore.raw.look import Look, matrix_from_xyz

_ORIENTATIONS = {3: 3, 5: 8, 6: 6}  # by LibRaw's flip


def camera_raw_pages(path: Path) -> list[Page]:
    with rawpy.RawPy() as file:
        try:
            file.open_file(str(path))
        except rawpy.LibRawError as error:
            raise DamagedError("it is damaged, or a kind of raw file that LibRaw does not know") from error
        sizes = file.sizes
    return [Page((sizes.width, sizes.height), partial(_read, path), _ORIENTATIONS.get(sizes.flip, 1))]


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
        return Picture(file.raw_image_visible.copy(), raw, Look(matrix=matrix_from_xyz(file.rgb_xyz_matrix[:3])))
