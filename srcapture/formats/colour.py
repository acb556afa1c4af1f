"""Gives decoded pixels the meaning that their file states."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from srcapture.formats.hdr import HLG, PQ, tone_mapped
from srcapture.formats.picture import Picture, without_alpha
from srcapture.formats.profiles import codes_in, effective_profile, profile_for_codes, to_srgb
from srcore.compute.arrays import Array


def coloured(picture: Picture, profile: object = None, codes: tuple[int, int] | None = None) -> Picture:
    """By an ICC profile or else by `codes`: the numbers that ITU-T H.273 gives its primaries and its transfer."""
    pixels, icc = without_alpha(picture.pixels), profile if isinstance(profile, bytes) else None
    codes = codes_in(icc) if icc else codes
    if codes and codes[1] in (HLG, PQ):
        return replace(picture, pixels=tone_mapped(pixels, *codes), stream=None)
    if codes and not icc:
        return replace(picture, profile=profile_for_codes(*codes, pixels.ndim == 3))
    return replace(picture, profile=effective_profile(icc, pixels.ndim == 3))


def in_srgb(picture: Picture) -> Picture:
    if not picture.profile:
        return picture
    return replace(picture, pixels=to_srgb(picture.pixels, picture.profile), profile=None)


def in_one_profile(pictures: Sequence[Picture], keep: Callable[[Array], Array]) -> list[Picture]:
    """If they differ in it, that is sRGB."""
    if len({picture.profile for picture in pictures}) < 2:
        return list(pictures)
    return [replace(p, pixels=keep(in_srgb(p).pixels), profile=None) if p.profile else p for p in pictures]


def in_16_bits(pixels: Array, bits: int) -> Array:
    """From integers that use only the lowest `bits`. Bytes stay as they are."""
    if bits in (8, 16):
        return pixels
    return np.rint(np.linspace(0, 65535, 2**bits)).astype(np.uint16).take(pixels, mode="clip")
