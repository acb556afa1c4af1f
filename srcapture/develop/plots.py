"""Plain charts, drawn with Pillow."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from srcore.compute.arrays import Floats

Point = tuple[float, float]
BLUE, ORANGE, GREY = (20, 90, 190), (220, 110, 0), (150, 150, 150)
_LEFT, _TOP, _RIGHT, _BOTTOM = 56, 36, 20, 50


class Chart:
    """Each range runs from the left, or from the bottom."""

    def __init__(self, title: str, label: str, x: Point, y: Point, size: tuple[int, int] = (520, 530)) -> None:
        self._image, self._x, self._y = Image.new("RGB", size, "white"), x, y
        self._draw, self._font, self._keys = ImageDraw.Draw(self._image), ImageFont.load_default(14), 0
        for tick in _ticks(*x):
            self.line([(tick, y[0]), (tick, y[1])], (225, 225, 225), 1)
            self._text((self._at((tick, y[0]))[0], size[1] - _BOTTOM + 6), f"{tick:g}", "mt")
        for tick in _ticks(*y):
            self.line([(x[0], tick), (x[1], tick)], (225, 225, 225), 1)
            self._text((_LEFT - 6, self._at((x[0], tick))[1]), f"{tick:g}", "rm")
        self._text((_LEFT, _TOP / 2), title, "lm")
        self._text(((size[0] + _LEFT) / 2, size[1] - 8), label, "mb")

    def line(self, points: Iterable[Point], colour: tuple[int, int, int], width: int = 2) -> None:
        self._draw.line([self._at(point) for point in points], colour, width)

    def dot(self, point: Point, colour: tuple[int, int, int], radius: int = 4) -> None:
        x, y = self._at(point)
        self._draw.ellipse((x - radius, y - radius, x + radius, y + radius), colour)

    def key(self, words: str, colour: tuple[int, int, int]) -> None:
        self._keys += 1
        self._text((self._image.width - _RIGHT - 6, _TOP + 18 * self._keys), words, "rs", colour)

    def planes(self) -> Floats:
        return np.asarray(self._image, np.float32) / 255

    def _text(self, place: Point, words: str, anchor: str, colour: tuple[int, int, int] = (0, 0, 0)) -> None:
        self._draw.text(place, words, colour, self._font, anchor)

    def _at(self, point: Point) -> Point:
        across, up = ((at - ends[0]) / (ends[1] - ends[0]) for at, ends in zip(point, (self._x, self._y), strict=True))
        width, height = self._image.size
        return _LEFT + across * (width - _LEFT - _RIGHT), height - _BOTTOM - up * (height - _TOP - _BOTTOM)


def _ticks(one: float, other: float) -> list[float]:
    least, most = sorted((one, other))
    power = 10 ** math.floor(math.log10((most - least) / 8))
    step = next(k * power for k in (1, 2, 5, 10) if (most - least) / (k * power) <= 10)
    return [round(k * step, 9) for k in range(math.ceil(least / step - 1e-9), math.floor(most / step + 1e-9) + 1)]
