"""The before-and-after picture: one frame enlarged by bicubic interpolation, beside the result."""

from __future__ import annotations

import itertools

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from srcapture.develop.appearance import as_seen
from srcapture.formats.picture import DESCRIPTION, Picture
from srcapture.formats.write import quantised
from srcore.compute.arrays import Array, Floats
from srcore.plurals import counted

_PANEL = (1200, 900)  # a larger result is cropped, because shrinking it would hide the difference
_NARROWEST = 320
_GAP, _CAPTION = 8, 30
_MARGIN = 6  # pixels of the reference, for demosaicing and interpolation


class Comparison:
    """Picks its window from the reference, and keeps that part of the bands that pass."""

    def __init__(self, reference: Picture, shape: tuple[int, ...]) -> None:
        self._reference, self._size = reference, (min(shape[1], _PANEL[0]), min(shape[0], _PANEL[1]))
        self._ratio = np.array(reference.pixels.shape[1::-1]) / shape[1::-1]
        spare = np.array(shape[1::-1]) - self._size
        corners = itertools.product(*(np.unique(np.linspace(0, n, 7).astype(int)).tolist() for n in spare))
        self._left, self._top = max(corners, key=self._detail)
        self._after = np.zeros((*self._size[::-1], *shape[2:]), np.uint8)

    def add(self, band: Floats, top: int) -> None:
        first, end = max(top, self._top), min(top + len(band), self._top + self._size[1])
        if first < end:
            part = band[first - top : end - top, self._left : self._left + self._size[0]]
            self._after[first - self._top : end - self._top] = quantised(part, 8)

    def side_by_side(self, frames: int) -> Array:
        zoom = -(-_NARROWEST // max(self._size))  # whole pixels, so that neither side is smoothed
        size = (self._size[0] * zoom, self._size[1] * zoom)
        step = max(size[0], _NARROWEST // 2) + _GAP
        sheet = Image.new("RGB", (2 * step - _GAP, size[1] + _CAPTION), (24, 24, 24))
        captions = ("One frame, enlarged", f"srcam, {counted(frames, 'frame')}")
        if DESCRIPTION in self._reference.exif:
            captions = (captions[0], "srcam, with invented detail")
        for x, panel, caption in zip((0, step), (self._before(), Image.fromarray(self._after)), captions, strict=True):
            sheet.paste(panel.resize(size, Image.Resampling.NEAREST), (x, _CAPTION))
            ImageDraw.Draw(sheet).text((x + 6, 5), caption, "white", ImageFont.load_default(16))
        return np.asarray(sheet)

    def _window(self, corner: tuple[int, ...]) -> Array:
        """Its first and its last x and y, in the reference."""
        return np.array([corner, np.add(corner, self._size)]) * self._ratio

    def _detail(self, corner: tuple[int, ...]) -> float:
        (left, top), (right, bottom) = self._window(corner).astype(int)
        # Pixels that lie two apart have the same colour in a mosaic.
        rows = np.atleast_3d(self._reference.pixels)[top:bottom:4, left:right:2].astype(np.float32)
        return float(np.abs(np.diff(rows, axis=1)).sum())

    def _before(self) -> Image.Image:
        window = self._window((self._left, self._top))
        start = np.maximum(window[0].astype(int) - _MARGIN, 0)
        width, height = np.minimum(window[1].astype(int) + _MARGIN, self._reference.pixels.shape[1::-1]) - start
        part = Image.fromarray(as_seen(self._reference, (start[0], start[1], width, height)))
        left, top, right, bottom = np.minimum(window - start, (width, height)).ravel().tolist()
        return part.resize(self._size, Image.Resampling.BICUBIC, (left, top, right, bottom))
