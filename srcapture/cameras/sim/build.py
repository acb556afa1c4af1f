"""The settings of `sim:`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from srcapture.cameras.settings import Settings
from srcapture.cameras.sim.optics import LENSES
from srcapture.text import nearest
from srcore.burst.limits import MIN_SIDE, check_range
from srcore.errors import InputError


@dataclass(frozen=True)
class Build:
    width: float = 480
    height: float = 360
    blur: float = 0.3  # a Gaussian sigma, in pixels
    shake: float = 1.5  # the sigma of the shift, in pixels; the camera also turns by a tenth as many degrees
    light: float = 4000  # electrons in a white pixel
    mono: float = 0
    seed: float = 0
    focus: float = 2  # in dioptres; the middle of the chart is at 2
    exposure: float | None = None  # in microseconds
    gain: float | None = None
    depth: float = 0  # in dioptres, from the chart's left edge to its right
    pixel: tuple[int, int] = (1, 1)  # how many of the sensor's pixels are binned, across and down
    lens: str = "ideal"  # or one of LENSES
    smear: float = 0  # the longest motion within an exposure, in pixels
    raw: float = 0
    binning: int = 1
    scene: str | None = None  # a picture to look at, in the place of the test chart


_PRESETS = {"": Build(), "hq": Build(lens="hq", raw=1, light=2500, smear=2)}
RANGES = {"exposure": (10, 1e6), "gain": (1, 16), "focus": (0, 15), "ev": (-8, 8)}  # of its controls
_RANGES = {
    "width": (MIN_SIDE, 1920),
    "height": (MIN_SIDE, 1080),
    "blur": (0, 3),
    "shake": (0, 20),
    "light": (10, 1e6),
    "mono": (0, 1),
    "seed": (0, 2**32),
    **{name: RANGES[name] for name in ("exposure", "gain", "focus")},
    "depth": (0, 4),
    "smear": (0, 10),
    "raw": (0, 1),
}


def parse_settings(text: str) -> Build:
    settings = Settings("sim", text, keys := [*_RANGES, "pixel", "lens", "binning", "scene"])
    if not (preset := _PRESETS.get(settings.name)):
        hint = f"Write {settings.name}=NUMBER." if settings.name in _RANGES else nearest(settings.name, ["hq", *keys])
        raise InputError(f"sim: has no preset {settings.name!r}. {hint}")
    lens = settings.choice("lens", ["ideal", *LENSES]) or preset.lens
    numbers: dict[str, Any] = {} if lens == "ideal" else {"blur": 0}
    numbers |= {key: value for key, limits in _RANGES.items() if (value := settings.number(key, *limits)) is not None}
    numbers["scene"] = settings.text("scene")
    binning = int(settings.choice("binning", ("1", "2")) or 1)
    build = replace(preset, pixel=settings.size("pixel") or (1, 1), lens=lens, binning=binning, **numbers)
    for side, length in zip(build.pixel, (build.width, build.height), strict=True):
        check_range("Each side of the pixel of sim:", side, 1, min(4, length // MIN_SIDE))
    is_mosaic = build.raw and not build.mono
    if binning > 1 and not is_mosaic:
        raise InputError("binning of sim: is for a mosaic, so it needs raw=1 and colour. Otherwise use pixel=2x2.")
    if build.pixel != (1, 1) and is_mosaic:
        raise InputError("pixel of sim: would mix the colours of a mosaic. Use binning=2.")
    return build
