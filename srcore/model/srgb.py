"""The sRGB curve. It needs no numba, so that a camera's process can use it too."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array


def to_linear(code: Array) -> Array:
    return np.where(code <= 0.04045, code / 12.92, ((np.maximum(code, 0) + 0.055) / 1.055) ** 2.4)


def to_code(light: Array) -> Array:
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * np.maximum(light, 0) ** (1 / 2.4) - 0.055)
