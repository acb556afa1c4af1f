"""Brings HLG and PQ frames into sRGB (ITU-R BT.2100), by one fixed curve, so that all frames get the same."""

from __future__ import annotations

from functools import cache

import numpy as np

from srcapture.formats.profiles import PRIMARIES
from srcore.compute.arrays import Array, Floats
from srcore.model.srgb import to_code

PQ, HLG = 16, 18  # their numbers in ITU-T H.273
_WHITE, _HLG_PEAK, _PQ_PEAK = 203, 1000, 10_000  # cd/m²: diffuse white (BT.2408), and the nominal displays
_HLG_GAMMA = 1.2
_KNEE = 0.5  # of diffuse white
_TOP = 65535
_ROWS = 32  # at a time, to stay in the cache


def tone_mapped(pixels: Array, primaries: int, transfer: int) -> Array:
    """Sixteen bits of sRGB, from integer or float RGB or grey.

    With diffuse white at 1, the brightest channel m stays as it is up to the knee k, and beyond becomes
    1 - (1 - k)² / (m + 1 - 2 k). The other channels are scaled alike, which keeps the hue.
    """
    to_xyz, colour = _to_xyz(primaries if primaries in PRIMARIES else 9), pixels.ndim == 3
    matrix = np.array(np.linalg.solve(_to_xyz(1), to_xyz) if colour else [[1]], np.float32)
    luminance = np.array(to_xyz[1] if colour else [1], np.float32)
    top = 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
    out = np.empty(pixels.shape, np.uint16)
    for start in range(0, len(pixels), _ROWS):
        rows = pixels[start : start + _ROWS]
        codes = rows if top == _TOP else np.rint(np.clip(rows / np.float32(top), 0, 1) * _TOP).astype(np.uint16)
        light = _light_of_codes(transfer).take(codes.reshape(-1, len(matrix)).T)
        if transfer == HLG:
            light *= (luminance @ light) ** np.float32(_HLG_GAMMA - 1) * np.float32(_HLG_PEAK / _WHITE)
        light = np.maximum(matrix @ light, 0)
        most = np.maximum(light.max(0), _KNEE)
        light *= _TOP * (1 - (1 - _KNEE) ** 2 / (most + 1 - 2 * _KNEE)) / most
        out[start : start + _ROWS] = _srgb_codes().take(np.rint(light).astype(np.uint16).T).reshape(rows.shape)
    return out


@cache
def _light_of_codes(transfer: int) -> Floats:
    """PQ's is the display's, in units of diffuse white. HLG's is the scene's, from 0 to 1."""
    code = np.linspace(0, 1, _TOP + 1)
    if transfer == HLG:
        light = np.where(code <= 0.5, code**2 / 3, (np.exp((code - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    else:
        root = code ** (1 / 78.84375)
        share = (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (16384 / 2610)
        light = share * _PQ_PEAK / _WHITE
    return light.astype(np.float32)


@cache
def _srgb_codes() -> Array:
    return np.rint(_TOP * to_code(np.linspace(0, 1, _TOP + 1))).astype(np.uint16)


def _to_xyz(primaries: int) -> Array:
    x, y = np.reshape((*PRIMARIES[primaries], 0.3127, 0.329), (4, 2)).T  # with D65 as the fourth
    xyz = np.array([x, y, 1 - x - y]) / y
    return xyz[:, :3] * np.linalg.solve(xyz[:, :3], xyz[:, 3])
