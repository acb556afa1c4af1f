"""The settings of `sim:`."""

from __future__ import annotations

from dataclasses import dataclass

from srcapture.cameras.settings import Settings
from srcore.limits import MIN_SIDE


@dataclass(frozen=True)
class Build:
    width: float = 480
    height: float = 360
    blur: float = 0.3  # the lens's sigma, in pixels
    shake: float = 1.5  # the sigma of the shift, in pixels; the camera also turns by a tenth as many degrees
    light: float = 4000  # electrons in a white pixel
    mono: float = 0
    seed: float = 0


_RANGES = {
    "width": (MIN_SIDE, 1920),
    "height": (MIN_SIDE, 1080),
    "blur": (0, 3),
    "shake": (0, 20),
    "light": (10, 1e6),
    "mono": (0, 1),
    "seed": (0, 2**32),
}


def parse_settings(text: str) -> Build:
    settings = Settings("sim", text, list(_RANGES), named=False)
    return Build(
        **{key: value for key, limits in _RANGES.items() if (value := settings.number(key, *limits)) is not None}
    )
