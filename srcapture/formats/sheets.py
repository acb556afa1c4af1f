"""Pictures that explain: a caption over a picture, and a lens's PSFs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from srcapture.formats.write import quantised
from srcore.compute.arrays import Floats
from srcore.model.srgb import to_code

if TYPE_CHECKING:  # it loads numba
    from srcore.validate.lens_findings import PsfSheet

_SIDE, _CAPTION, _GAP = 900, 28, 3
_GRID_OPACITY = 45  # of 255


def psf_picture(sheet: PsfSheet) -> Floats:
    """Each is as bright as it can be, and coded as sRGB, which shows its faint wings."""
    count, points = len(sheet.psfs), sheet.psfs.shape[2]
    side, picture = _SIDE // count - _GAP, Image.new("RGB", (_SIDE - _GAP,) * 2, "white")
    grid = Image.new("L", (side, side))
    for border in np.arange(-sheet.reach + 0.5, sheet.reach):
        at = int(side * (0.5 + border / sheet.reach / 2 * (points - 1) / points))
        grid.paste(_GRID_OPACITY, (at, 0, at + 1, side))
        grid.paste(_GRID_OPACITY, (0, at, side, at + 1))
    for row, column in np.ndindex(count, count):
        light = np.maximum(sheet.psfs[row, column], 0) / sheet.psfs[row, column].max()
        cell = Image.fromarray(quantised(to_code(light), 8)).resize((side, side), Image.Resampling.BICUBIC)
        cell.paste("white", mask=grid)
        picture.paste(cell, (column * (side + _GAP), row * (side + _GAP)))
    return captioned(picture, "A white point through the lens, from corner to corner. Each square is a pixel.")


def captioned(picture: Image.Image, caption: str) -> Floats:
    sheet = Image.new("RGB", (max(picture.width, 520), picture.height + _CAPTION), "white")
    sheet.paste(picture, (0, _CAPTION))
    ImageDraw.Draw(sheet).text((6, 6), caption, "black", ImageFont.load_default(14))
    return np.asarray(sheet)
