"""A frame as H x W x C planes of linear light from 0 to 1, and back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcapture.formats.manifest import Entry
from srcapture.formats.orientation import turned_size
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Array, Floats
from srcore.model.srgb import to_code, to_linear


def mode_of(picture: Picture, keys: Entry) -> str:
    """Return the name of a frame's mode, such as "2028x1520 raw", with the width and the height of its sensor."""
    return _mode(picture, keys, picture.orientation)


def upright_mode_of(picture: Picture, keys: Entry) -> str:
    """Return the name that calibrations of format 1 gave a frame's mode, with the upright picture's size."""
    return _mode(picture, keys, 1)


def _mode(picture: Picture, keys: Entry, orientation: int) -> str:
    height, width = picture.pixels.shape[:2]
    size = keys.get("mode") or "{}x{}".format(*turned_size((width, height), orientation))
    return f"{size} {'raw' if picture.raw else 'colour' if picture.pixels.ndim == 3 else 'grey'}"


def over_mosaic(cell: Array, picture: Picture) -> Array:
    """A 2x2 cell, repeated over the frame."""
    height, width = picture.pixels.shape[:2]
    return np.tile(cell, ((height + 1) // 2, (width + 1) // 2))[:height, :width]


def values_of(picture: Picture) -> Floats:
    """From black to white: light if it is raw, and else codes."""
    pixels = np.atleast_3d(picture.pixels).astype(np.float32)
    if not picture.raw:
        return pixels / np.float32(1 if picture.pixels.dtype.kind == "f" else np.iinfo(picture.pixels.dtype).max)
    black = over_mosaic(picture.raw.blacks.astype(np.float32), picture)[..., None]
    return (pixels - black) / (np.float32(picture.raw.white) - black)


def light_of(picture: Picture, *, is_linear: bool = False) -> Floats:
    """Return a frame's light. Unless it is raw or `is_linear`, its values are decoded as sRGB."""
    return values_of(picture) if picture.raw or is_linear else to_linear(values_of(picture)).astype(np.float32)


def with_light(picture: Picture, light: Floats, *, is_linear: bool) -> Picture:
    """Undo `light_of`, into 16 bits, so that little is rounded away. What was clipped stays so."""
    light = np.where(values_of(picture) >= 0.999, 1, light).reshape(picture.pixels.shape)
    if not picture.raw:
        light = np.clip(light, 0, 1)
        codes = light if is_linear else to_code(light)
        return replace(picture, pixels=np.rint(65535 * codes).astype(np.uint16))
    black = 4096  # room for the noise below black
    pixels = np.clip(np.rint(black + light * (65535 - black)), 0, 65535).astype(np.uint16)
    return replace(picture, pixels=pixels, raw=replace(picture.raw, black=black, white=65535))
