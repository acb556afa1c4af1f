"""The before-and-after picture: one frame enlarged by bicubic interpolation, beside the result."""

from __future__ import annotations

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from srcapture.formats.write import quantised
from srcore.compute.arrays import Array, Floats

_PANEL = (1200, 900)  # a larger result is cropped, because shrinking it would hide the difference
_NARROWEST = 320
_GAP, _CAPTION = 8, 30


def side_by_side(reference: Array, result: Floats, frames: int) -> Floats:
    """`reference` has eight bits."""
    height, width = result.shape[:2]
    size = (min(width, _PANEL[0]), min(height, _PANEL[1]))
    left, top = _most_detail(result, size)
    after = Image.fromarray(quantised(result[top : top + size[1], left : left + size[0]], 8))
    across, down = reference.shape[1] / width, reference.shape[0] / height
    box = (left * across, top * down, (left + size[0]) * across, (top + size[1]) * down)
    before = Image.fromarray(reference).resize(size, Image.Resampling.BICUBIC, box)

    zoom = -(-_NARROWEST // max(size))  # whole pixels, so that neither side is smoothed
    size = (size[0] * zoom, size[1] * zoom)
    step = max(size[0], _NARROWEST // 2) + _GAP
    sheet = Image.new("RGB", (2 * step - _GAP, size[1] + _CAPTION), (24, 24, 24))
    captions = ("One frame, enlarged", f"srcam, {frames} frame{'s' * (frames > 1)}")
    for x, panel, caption in zip((0, step), (before, after), captions, strict=True):
        sheet.paste(panel.resize(size, Image.Resampling.NEAREST), (x, _CAPTION))
        ImageDraw.Draw(sheet).text((x + 6, 5), caption, "white", ImageFont.load_default(16))
    return np.asarray(sheet, np.float32) / 255


def _most_detail(image: Floats, size: tuple[int, int]) -> tuple[int, int]:
    """The left and top of the window, among a few, with the most fine detail."""
    green = image[..., 1] if image.ndim == 3 else image
    lefts, tops = (
        np.unique(np.linspace(0, n - side, 7).astype(int)) for n, side in zip(green.shape[::-1], size, strict=True)
    )

    def detail(corner: tuple[int, int]) -> float:
        return float(np.abs(np.diff(green[corner[1] : corner[1] + size[1] : 8, corner[0] : corner[0] + size[0]])).sum())

    return max(((int(left), int(top)) for left in lefts for top in tops), key=detail)
