"""The settings of `sim:`."""

from __future__ import annotations

from dataclasses import dataclass

from srcapture.cameras.settings import Settings
from srcore.burst.limits import MIN_SIDE, check_range


@dataclass(frozen=True)
class Build:
    width: float = 480
    height: float = 360
    blur: float = 0.3  # the lens's sigma, in pixels
    shake: float = 1.5  # the sigma of the shift, in pixels; the camera also turns by a tenth as many degrees
    light: float = 4000  # electrons in a white pixel
    mono: float = 0
    seed: float = 0
    focus: float = 2  # in dioptres; the middle of the chart is at 2
    depth: float = 0  # in dioptres, from the chart's left edge to its right
    pixel: tuple[int, int] = (1, 1)  # how many of the sensor's pixels are binned, across and down


_RANGES = {
    "width": (MIN_SIDE, 1920),
    "height": (MIN_SIDE, 1080),
    "blur": (0, 3),
    "shake": (0, 20),
    "light": (10, 1e6),
    "mono": (0, 1),
    "seed": (0, 2**32),
    "focus": (0, 15),
    "depth": (0, 4),
}


def parse_settings(text: str) -> Build:
    settings = Settings("sim", text, [*_RANGES, "pixel"], named=False)
    numbers = {key: value for key, limits in _RANGES.items() if (value := settings.number(key, *limits)) is not None}
    build = Build(pixel=settings.size("pixel") or (1, 1), **numbers)
    for side, length in zip(build.pixel, (build.width, build.height), strict=True):
        check_range("Each side of the pixel of sim:", side, 1, min(4, length // MIN_SIDE))
    return build
