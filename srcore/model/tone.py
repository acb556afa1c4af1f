"""The sRGB curve as polynomials, which run on vectors, and the planes that the core works in.

Frames are compared as sRGB codes, where a camera's noise is about even, while light is blurred in linear units. Colour
is held as luma and two colour differences, so that each can have its own prior.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import greater, if_less, lesser, load_within, prefetch, sqrt, store_first, woven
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
def _series(terms: tuple[np.float32, ...], x: Floats) -> Floats:
    return (((((x * terms[0] + terms[1]) * x + terms[2]) * x + terms[3]) * x + terms[4]) * x + terms[5]) * x + terms[6]


@inlined
def decoded(code: Floats) -> tuple[Floats, Floats]:
    """Of a vector: the light, and its derivative. NaN stays."""
    near = lesser(greater(code, KNEE), _TOP)
    base = (near + OFFSET) * (1 / (1 + OFFSET))
    power = base * _series(_DECODING, sqrt(base))
    derivative = power * (GAMMA / (1 + OFFSET))
    light = power * base + derivative * (code - near)
    return if_less(code, KNEE, code * (1 / TOE), light), if_less(code, KNEE, 1 / TOE, derivative)


@inlined
def encoded(light: Floats) -> tuple[Floats, Floats]:
    near = lesser(greater(light, KNEE / TOE), _TOP)
    root = sqrt(sqrt(near))
    power = root * _series(_ENCODING, root) * (1 + OFFSET)
    derivative = power * (1 / GAMMA) / near
    code = power - OFFSET + derivative * (light - near)
    return if_less(light, KNEE / TOE, light * TOE, code), if_less(light, KNEE / TOE, TOE, derivative)


@leaf
def decode_into(plane: Floats, value: Floats, derivative: Floats) -> None:
    for i in range(0, plane.size, 16):
        light, slope = decoded(load_within(plane, i, 16))
        store_first(value, i, light, plane.size - i)
        if derivative.size:
            store_first(derivative, i, slope, plane.size - i)


@leaf
def encode_into(plane: Floats, value: Floats, derivative: Floats) -> None:
    for i in range(0, plane.size, 16):
        code, slope = encoded(load_within(plane, i, 16))
        store_first(value, i, code, plane.size - i)
        if derivative.size:
            store_first(derivative, i, slope, plane.size - i)


def _flat(derivative: Floats | None, plane: Floats) -> Floats:
    return np.empty(0, np.float32) if derivative is None else derivative.reshape(plane.size)


def decode(code: Floats, derivative: Floats | None = None, out: Floats | None = None) -> Floats:
    """Linear light. `derivative` takes its derivative by the code."""
    light = aligned(*code.shape) if out is None else out
    decode_into(code.ravel(), light.ravel(), _flat(derivative, code))
    return light


def encode(light: Floats, derivative: Floats | None = None, out: Floats | None = None) -> Floats:
    """The code. `derivative` takes its derivative by the light."""
    code = aligned(*light.shape) if out is None else out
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
