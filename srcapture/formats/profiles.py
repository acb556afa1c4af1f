"""Colour profiles. Frames keep their coding and a result takes their profile, so that no colour is clipped."""

from __future__ import annotations

import struct
from functools import lru_cache
from typing import Any

import imagecodecs
import numpy as np

from srcapture.formats.metadata import colour_profile, made_profile
from srcore.compute.arrays import Array

# The x and y of red, green and blue, by their number in ITU-T H.273. Those of SD video count as sRGB's.
PRIMARIES = {
    1: (0.64, 0.33, 0.3, 0.6, 0.15, 0.06),
    9: (0.708, 0.292, 0.17, 0.797, 0.131, 0.046),
    12: (0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
}
_LINEAR = 8  # H.273's transfer
_SPACE, _TAG_TABLE = slice(16, 20), 128
_AS_GOOD = 0.75 / 255  # on average; the many profiles of sRGB differ by their rounding


@lru_cache(8)
def effective_profile(profile: bytes | None, colour: bool) -> bytes | None:
    """None if it is as good as sRGB; or if it is broken or for other channels, since a viewer then ignores it too."""
    if not profile or profile[_SPACE] != (b"RGB " if colour else b"GRAY"):
        return None
    levels = np.linspace(0, 1, 9, dtype=np.float32)
    probe = np.stack(np.meshgrid(*[levels] * 3), -1).reshape(27, 27, 3) if colour else np.tile(levels, (9, 1))
    try:
        return profile if np.abs(to_srgb(probe, profile) - probe).mean() > _AS_GOOD else None
    except (imagecodecs.CmsError, ValueError):
        return None


def profile_for_codes(primaries: int, transfer: int, colour: bool) -> bytes | None:
    """For the numbers of H.273. The curves of cameras and monitors all count as sRGB's."""
    wide = colour and primaries in PRIMARIES and primaries != 1
    if not wide and transfer != _LINEAR:
        return None
    return made_profile(PRIMARIES[primaries if wide else 1] if colour else None, transfer == _LINEAR)


def codes_in(profile: bytes) -> tuple[int, int] | None:
    """The primaries and the transfer of its `cicp` tag, by which a profile tells of HDR."""
    if len(profile) < _TAG_TABLE + 4:
        return None
    table = profile[_TAG_TABLE + 4 :][: 12 * struct.unpack_from(">I", profile, _TAG_TABLE)[0]]
    for name, at, _ in struct.iter_unpack(">4sII", table[: len(table) // 12 * 12]):
        if name == b"cicp" and at + 10 <= len(profile):
            return profile[at + 8], profile[at + 9]
    return None


def to_srgb(pixels: Array, profile: bytes) -> Array:
    """Of the same type. What lies outside sRGB is clipped."""
    colour = pixels.ndim == 3
    space = "rgb" if colour else "gray"
    pixels = np.ascontiguousarray(pixels, np.float32 if pixels.dtype.kind == "f" else None)
    converted = _converted(pixels, profile, space, colour_profile(colour, False), space)
    return np.clip(converted, 0, 1) if pixels.dtype.kind == "f" else converted


def from_inks(inks: Array, profile: bytes | None) -> Array | None:
    """sRGB from integer CMYK, or None without a profile that says how."""
    if not profile or profile[_SPACE] != b"CMYK" or inks.dtype.kind != "u":
        return None
    try:
        return _converted(np.ascontiguousarray(inks[..., :4]), profile, "cmyk", colour_profile(True, False), "rgb")
    except (imagecodecs.CmsError, ValueError):
        return None


def _converted(pixels: Array, profile: bytes, space: str, target: bytes, target_space: str) -> Any:
    return imagecodecs.cms_transform(pixels, profile, target, colorspace=space, outcolorspace=target_space)
