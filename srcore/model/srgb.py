"""The sRGB curve. It needs no numba, so that a camera's process can use it too."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array

GAMMA, OFFSET, KNEE, TOE = 2.4, 0.055, 0.04045, 12.92  # exact: IEC 61966-2-1


def to_linear(code: Array) -> Array:
    return np.where(code <= KNEE, code / TOE, ((np.maximum(code, 0) + OFFSET) / (1 + OFFSET)) ** GAMMA)


def to_code(light: Array) -> Array:
    return np.where(light <= KNEE / TOE, light * TOE, (1 + OFFSET) * np.maximum(light, 0) ** (1 / GAMMA) - OFFSET)
