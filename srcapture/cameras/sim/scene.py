"""What the simulated camera looks at: text in falling sizes, resolution targets and colour patches."""

from __future__ import annotations

import math
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont, ImageOps

from srcore.burst.limits import check_frame_size
from srcore.errors import InputError

_WIDTH, _HEIGHT = 480, 360  # the units of the layout, which are pixels at the camera's usual size
_PAPER, _INK = (226, 222, 212), (38, 38, 44)
_PATCHES = [
    (176, 58, 52),
    (222, 150, 48),
    (226, 204, 70),
    (72, 146, 84),
    (56, 128, 168),
    (70, 66, 150),
    (128, 128, 128),
]
_LINES = [
    (26, "srcam test chart"),
    (14, "One frame skips the finest detail."),
    (10, "Each shaken frame samples other points."),
    (8, "Together they hold what none of them shows alone."),
    (6.5, "Sphinx of black quartz, judge my vow: 0123456789"),
    (5.5, "Pack my box with five dozen liquor jugs. R47 C12 U3 4k7 100nF"),
    (4.8, "How vexingly quick daft zebras jump! Serial 8305-2691, lot 7734, 3.3 V"),
    (4.2, "The five boxing wizards jump quickly, and this is about where the sensor ends."),
]


class _Sheet:
    def __init__(self, width: int, height: int) -> None:
        self.image = Image.new("RGB", (width, height), _PAPER)
        self._draw, self._unit = ImageDraw.Draw(self.image), min(width / _WIDTH, height / _HEIGHT)

    def polygon(self, points: list[tuple[float, float]], colour: tuple[int, int, int] = _INK) -> None:
        self._draw.polygon([(x * self._unit, y * self._unit) for x, y in points], colour)

    def text(self, x: float, y: float, size: float, words: str, colour: tuple[int, int, int] = _INK) -> None:
        font = ImageFont.load_default(max(size * self._unit, 1))
        self._draw.text((x * self._unit, y * self._unit), words, colour, font)


def draw_scene(width: int, height: int) -> Image.Image:
    oversize = 2 if width <= 2048 else 1  # polygons are drawn without anti-aliasing
    sheet, y = _Sheet(width * oversize, height * oversize), 16.0
    for size, words in _LINES:
        sheet.text(20, y, size, words)
        y += 1.25 * size + 5
    _star(sheet, 365, 105, radius=88, spokes=60)
    _wedge(sheet, 20, 195, length=230)
    for index, colour in enumerate(_PATCHES):
        left = 20 + 36 * index
        sheet.polygon([(left, 285), (left + 32, 285), (left + 32, 340), (left, 340)], colour)
        sheet.text(left + 3, 290, 7, f"No. {index + 1}", _PAPER if sum(colour) < 400 else _INK)
    turns = [math.radians(50 + 90 * corner) for corner in range(4)]  # five degrees off the pixel grid
    sheet.polygon([(365 + 75 * math.cos(turn), 277 + 75 * math.sin(turn)) for turn in turns], (70, 70, 74))
    return sheet.image.reduce(oversize)


def printed(path: Path, width: int, height: int) -> Image.Image:
    """A picture in ink on paper, which fills the view. What does not fit is cut off."""
    try:
        with Image.open(path, formats=("PNG", "JPEG")) as picture:
            check_frame_size(str(path), *picture.size)
            shown = ImageOps.fit(
                picture if picture.mode == "L" else picture.convert("RGB"), (width, height), Image.Resampling.BOX
            )
    except (OSError, Image.DecompressionBombError) as error:
        raise InputError(f"The scene of sim: must be a PNG or a JPEG: {error}.") from error
    levels = [ink + (paper - ink) * code // 255 for ink, paper in zip(_INK, _PAPER, strict=True) for code in range(256)]
    return shown.convert("RGB").point(levels)


def _star(sheet: _Sheet, x: float, y: float, radius: float, spokes: int) -> None:
    for spoke in range(spokes):
        sides = (2 * math.pi * (spoke + half) / spokes for half in (0, 0.5))
        sheet.polygon([(x, y), *((x + radius * math.cos(side), y + radius * math.sin(side)) for side in sides)])


def _wedge(sheet: _Sheet, x: float, y: float, length: float) -> None:
    """Nine lines that close up from a period of 8 to one of 1."""
    for line in range(-4, 5):
        edges = [(x, 8, -0.25), (x + length, 1, -0.25), (x + length, 1, 0.25), (x, 8, 0.25)]
        sheet.polygon([(end, y + 36 + period * (line + side)) for end, period, side in edges])
