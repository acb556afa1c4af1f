"""The sRGB curve as polynomials, which run on vectors, and the planes that the core works in.

Frames are compared as sRGB codes, where a camera's noise is about even, while light is blurred in linear units. Colour
is held as luma and two colour differences, so that each can have its own prior.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import greater, lesser, load_within, prefetch, store_first, woven
from srcore.model.srgb import GAMMA, KNEE, OFFSET, TOE
from srcore.tuning import model as tuning

LUMA = tuning.LUMA

_TOP = 2.0  # highlights that the frames clip may be solved above white; beyond this, the curves are straight
_AHEAD = 2  # rows of the picture. A tile's are too short for the processor to foresee the next


def _power_series(exponent: float, low: float, high: float) -> tuple[np.float32, ...]:
    """Seven terms, the highest first, that hold to a few millionths of the power between the two."""
    x = low + (high - low) * (1 + np.cos(np.linspace(0, np.pi, 64))) / 2
    return tuple(np.polyfit(x, x**exponent, 6, w=x**-exponent).astype(np.float32))


_DECODING = _power_series(2 * GAMMA - 4, ((KNEE + OFFSET) / (1 + OFFSET)) ** 0.5, _TOP**0.5)
_ENCODING = _power_series(4 / GAMMA - 1, (KNEE / TOE) ** 0.25, _TOP**0.25)


@inlined
def _series(terms: tuple[np.float32, ...], x: np.float32) -> np.float32:
    return (((((terms[0] * x + terms[1]) * x + terms[2]) * x + terms[3]) * x + terms[4]) * x + terms[5]) * x + terms[6]


@inlined
def decoded(code: np.float32) -> tuple[np.float32, np.float32]:
    near = min(max(code, np.float32(KNEE)), np.float32(_TOP))
    base = (near + np.float32(OFFSET)) * np.float32(1 / (1 + OFFSET))
    power = base * _series(_DECODING, np.sqrt(base))
    derivative = np.float32(GAMMA / (1 + OFFSET)) * power
    light, straight = power * base + derivative * (code - near), code <= np.float32(KNEE)
    return code * np.float32(1 / TOE) if straight else light, np.float32(1 / TOE) if straight else derivative


@inlined
def encoded(light: np.float32) -> tuple[np.float32, np.float32]:
    near = min(max(light, np.float32(KNEE / TOE)), np.float32(_TOP))
    root = np.sqrt(np.sqrt(near))
    power = np.float32(1 + OFFSET) * root * _series(_ENCODING, root)
    derivative = np.float32(1 / GAMMA) * power / near
    code, straight = power - np.float32(OFFSET) + derivative * (light - near), light <= np.float32(KNEE / TOE)
    return light * np.float32(TOE) if straight else code, np.float32(TOE) if straight else derivative


@leaf
def decode_into(plane: Floats, value: Floats, derivative: Floats) -> None:
    if derivative.size:
        for i in range(plane.size):
            value[i], derivative[i] = decoded(plane[i])
    else:
        for i in range(plane.size):
            value[i] = decoded(plane[i])[0]


@leaf
def encode_into(plane: Floats, value: Floats, derivative: Floats) -> None:
    if derivative.size:
        for i in range(plane.size):
            value[i], derivative[i] = encoded(plane[i])
    else:
        for i in range(plane.size):
            value[i] = encoded(plane[i])[0]


def _flat(derivative: Floats | None, plane: Floats) -> Floats:
    return np.empty(0, np.float32) if derivative is None else derivative.reshape(plane.size)


def decode(code: Floats, derivative: Floats | None = None) -> Floats:
    """Linear light. `derivative` takes its derivative by the code."""
    light = aligned(*code.shape)
    decode_into(code.ravel(), light.ravel(), _flat(derivative, code))
    return light


def encode(light: Floats, derivative: Floats | None = None) -> Floats:
    """The code. `derivative` takes its derivative by the light."""
    code = aligned(*light.shape)
    encode_into(light.ravel(), code.ravel(), _flat(derivative, light))
    return code


@leaf
def _to_channels(
    planes: Floats, top: int, left: int, out: Floats, row: int, column: int, height: int, width: int
) -> None:
    count, size = len(planes), planes[0].size
    for y in range(height):
        for x in range(0, width, 8):
            at, to = (top + y) * planes.shape[2] + left + x, ((row + y) * out.shape[1] + column + x) * count
            prefetch(out, to + _AHEAD * out[0].size)
            prefetch(out, to + _AHEAD * out[0].size + 4 * count)
            luma = load_within(planes, at, 8)
            if count == 1:
                store_first(out, to, lesser(greater(luma, 0.0), 1.0), width - x)
                continue
            red, blue = load_within(planes, size + at, 8), load_within(planes, 2 * size + at, 8)
            green = luma - red * (LUMA[0] / LUMA[1]) - blue * (LUMA[2] / LUMA[1])
            store_first(out, to, lesser(greater(woven((luma + red, green, luma + blue)), 0.0), 1.0), 3 * (width - x))


def paste(planes: Floats, source: tuple[slice, slice], image: Floats, row: int, column: int) -> None:
    """Write part of the working planes into an H x W x C picture, clipped to 0..1."""
    height, width = (part.stop - part.start for part in source)
    if image[row : row + height, column : column + width].shape != (height, width, len(planes)):
        raise ValueError("the planes do not fit into the picture")
    _to_channels(planes, source[0].start, source[1].start, image, row, column, height, width)
