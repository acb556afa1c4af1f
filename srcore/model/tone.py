"""The sRGB curve as polynomials, which run on vectors."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import greater, if_less, lesser, load_within, sqrt, store_first
from srcore.model.srgb import GAMMA, KNEE, OFFSET, TOE
from srcore.tuning import model as tuning

LUMA = tuning.LUMA

_TOP = 2.0  # highlights that the frames clip may be solved above white; beyond this, the curves are straight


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
