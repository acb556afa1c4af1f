"""A simulated sensor: where its photosites lie, and what it makes of their light."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcapture.formats.picture import Picture
from srcore.burst.sensor import Raw
from srcore.compute.arrays import Array

BALANCE = (2.0, 1.0, 1.6)  # the gains that make a mosaic's grey grey
_READ_NOISE = 2.0  # electrons
_BLACK, _WHITE = 256, 4095


def to_light(code: Array) -> Array:
    return np.where(code <= 0.04045, code / 12.92, ((code + 0.055) / 1.055) ** 2.4)


def to_srgb(light: Array) -> Array:
    light = np.clip(light, 0, 1)
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)


@dataclass(frozen=True)
class Sensor:
    electrons: float = 4000  # in a white pixel
    raw: bool = True  # 12 bits that are linear in the light, and from colour an RGGB mosaic; or else 8-bit sRGB
    binning: int = 1  # 2 if each pixel of the mosaic is the mean of four photosites of its colour

    def photosites(self, pixels: Array) -> list[Array]:
        """Along one axis, the middles of those that make these pixels. They are 1 / binning pixels wide."""
        if self.binning == 1:
            return [pixels]
        first = pixels // 2 * 4 + pixels % 2
        return [(site + 0.5) / 2 - 0.5 for site in (first, first + 2)]

    def channels(self, shape: tuple[int, int], count: int) -> Array:
        """H x W x `count`: which of the scene's channels each pixel sees."""
        if not (self.raw and count == 3):
            return np.ones((*shape, count), bool)
        return (np.indices(shape) % 2).sum(0)[..., None] == np.arange(3)

    def read(self, light: Array, random: np.random.Generator, gain: float = 1) -> Picture:
        """With shot noise and read noise. `light` is H x W x C, and 0 in the channels that a pixel does not see."""
        is_mosaic = self.raw and light.shape[2] == 3
        light = (light / BALANCE).sum(2) if is_mosaic else light
        electrons = random.poisson(np.maximum(light, 0) * self.electrons)
        signal = (electrons + random.normal(0, _READ_NOISE, light.shape)).squeeze() / (self.electrons / gain)
        if not self.raw:
            return Picture(np.rint(255 * to_srgb(signal)).astype(np.uint8))
        pattern, balance = ("RGGB", BALANCE) if is_mosaic else (None, None)
        values = np.clip(np.rint(_BLACK + signal * (_WHITE - _BLACK)), 0, _WHITE).astype(np.uint16)
        return Picture(values, Raw(pattern=pattern, black=_BLACK, white=_WHITE, balance=balance))
