"""Brings float frames of any range into the core's 16 bits, all by the same straight line."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from srcapture.formats.page import DamagedError
from srcapture.formats.picture import Picture, Units
from srcore.compute.arrays import Array

_TOP = 65535
_HEADROOM, _FOOTROOM = 1 / 2, 1 / 16  # of the frames' range, since deconvolved peaks lie beyond it
_NARROW = 1 / 64  # a smaller part of 0..1 would be left with under ten bits
_FAR = 4096  # times the range of the bulk. A value so far out would leave the bulk a dozen codes
_BULK = (0.02, 0.98)
_SAMPLES = 100_000
_NEARLY_UNIT = (-0.5, 1.5)  # 0..1, with room for noise and flat-fielding


def mended(picture: Picture) -> Picture:
    """A pixel without a value takes its nearest neighbour's: NaN, infinity, or a far-off marker such as -9999."""
    pixels = picture.pixels
    if pixels.dtype.kind != "f":
        return picture
    pixels = pixels.astype(np.promote_types(pixels.dtype, np.float32), copy=False)
    valid = np.abs(pixels) < np.finfo(np.float32).max / 4
    if not valid.any():
        raise DamagedError("none of its pixels has a value")
    values = pixels[valid]
    sample = values[:: len(values) // _SAMPLES | 1].astype(np.float64)
    low, high = np.quantile(sample, _BULK)
    if high > low and (values.min() < 0 or values.max() > 1):
        reach = min(_FAR * (high - low), float(np.finfo(np.float32).max) / 2)
        # Stars may lie as far above a dark sky. Unlike markers, they have flanks that lead up to them.
        flank = float(values[values <= high + reach].max()) - high
        valid &= (pixels >= low - reach) & ((pixels <= high + reach) | (flank > reach / 16))
    if valid.all():
        return replace(picture, pixels=pixels)
    from scipy.ndimage import distance_transform_edt

    blank = np.asarray(~np.atleast_3d(valid).all(2))
    if blank.all():
        raise DamagedError("none of its pixels has a value in each channel")
    pixels, step = pixels.copy(), 2 if picture.raw and picture.raw.pattern else 1
    for y, x in np.ndindex(step, step):
        plane, holes = pixels[y::step, x::step], blank[y::step, x::step]
        if holes.all():
            raise DamagedError("one of its colours has no values")
        rows, columns = distance_transform_edt(holes, return_distances=False, return_indices=True)
        plane[holes] = plane[rows[holes], columns[holes]]
    return replace(picture, pixels=pixels, blanks=int(blank.sum()))


def in_codes(pictures: Sequence[Picture], keep: Callable[[Array], Array]) -> list[Picture]:
    """Floats that fill a fair part of 0..1 are codes already, and stay as they are."""
    floats = [picture for picture in pictures if picture.pixels.dtype.kind == "f"]
    if not floats:
        return list(pictures)
    low, high = min(float(p.pixels.min()) for p in floats), max(float(p.pixels.max()) for p in floats)
    within, extent = low >= 0 and high <= 1, high - low
    if within and not 0 < extent < _NARROW and not any(picture.raw for picture in floats):
        return list(pictures)
    extent = extent or abs(high) or 1.0
    # Zero stays black unless that costs more than two bits.
    origin = 0.0 if 0 <= low <= 3 * extent else low - _FOOTROOM * extent
    shown = (0.0, 1.0) if _NEARLY_UNIT[0] <= low and high <= _NEARLY_UNIT[1] else (min(low, 0.0), max(high, 0.0))
    units = Units(origin, low + (1 + _HEADROOM) * extent - origin, shown, within)
    return [_coded(p, units, keep) if p.pixels.dtype.kind == "f" else p for p in pictures]


def _coded(picture: Picture, units: Units, keep: Callable[[Array], Array]) -> Picture:
    codes = np.rint((picture.pixels.astype(np.float64) - units.origin) * (_TOP / units.span)).astype(np.uint16)
    return replace(picture, pixels=keep(codes), units=units)
