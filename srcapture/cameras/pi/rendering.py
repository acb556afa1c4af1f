"""What the camera's own processing would have done to a raw frame: its levels, shading, colours and tone."""

from __future__ import annotations

from typing import Any

import numpy as np

from srcapture.cameras.pi.modes import Stream
from srcapture.cameras.pi.runs import Metadata
from srcore.burst.sensor import Raw
from srcore.compute.arrays import Array
from srcore.model.srgb import to_linear
from srcore.raw.look import Look, resampled

_TABLE_SHAPES = {192: (12, 16), 1024: (32, 32)}  # up to the Pi 4, and the Pi 5
_POINTS = 17
_USUAL_TEMPERATURE = 5000


def levels(raw: Raw, stream: Stream, frame: Metadata) -> Raw:
    """`raw` is what the buffer's format implies. A Pi 5 shifts the sensor's bits to the top of sixteen."""
    assert stream.mode
    bits = int(raw.white).bit_length()
    white = (2 ** stream.mode["bit_depth"] - 1) << max(bits - stream.mode["bit_depth"], 0)
    by_colour = frame.get("SensorBlackLevels", (0,) * 4)  # red, the green beside it, the other green, blue
    red = (raw.pattern or "R").index("R")
    black = tuple(by_colour[place ^ red] / 2 ** (16 - bits) for place in range(4))
    gains = frame.get("ColourGains") if raw.pattern else None
    return Raw(pattern=raw.pattern, black=black, white=min(white, raw.white), balance=gains and (gains[0], 1, gains[1]))


def look(tuning: dict[str, Any], properties: dict[str, Any], stream: Stream, frame: Metadata) -> Look:
    matrix, curve = frame.get("ColourCorrectionMatrix"), tuning.get("rpi.contrast", {}).get("gamma_curve")
    tone = None
    if curve:  # from light to codes; a look's curve stays in linear light
        light = np.linspace(0, 1, 129) ** 2
        codes = np.interp(light, *(np.reshape(curve, (-1, 2)).T / 65535))
        tone = np.column_stack([light, to_linear(codes)])
    return Look(
        shading=_shading(tuning.get("rpi.alsc", {}), properties, stream, frame.get("ColourTemperature")),
        matrix=np.reshape(matrix, (3, 3)) if matrix else None,
        brightness=frame.get("DigitalGain", 1.0),
        tone=tone,
    )


def _shading(
    tables: dict[str, Any], properties: dict[str, Any], stream: Stream, temperature: int | None
) -> Array | None:
    shape = _TABLE_SHAPES.get(len(tables.get("luminance_lut", ())))
    if not (shape and stream.mode and "PixelArraySize" in properties):
        return None
    falloff = 1 + (np.array(tables["luminance_lut"]) - 1) * tables.get("luminance_strength", 1.0)
    red, blue = (_at(tables.get(f"calibrations_{c}"), temperature or _USUAL_TEMPERATURE) for c in ("Cr", "Cb"))
    tints = np.stack(np.broadcast_arrays(red, np.ones_like(falloff), blue), axis=1).reshape(*shape, 3)
    (left, top, width, height), (full_width, full_height) = stream.mode["crop_limits"], properties["PixelArraySize"]
    shares = []
    for start, length, full, cells in ((top, height, full_height, shape[0]), (left, width, full_width, shape[1])):
        place = np.linspace(start, start + length, _POINTS) / full
        place = 1 - place if properties.get("Rotation") == 180 else place  # the sensor then flips both ways
        shares.append((place * cells - 0.5) / (cells - 1))  # the tables hold the middles of their cells
    # As in libcamera, each colour's least gain in the view is 1 before the fall-off. The white balance relies on that.
    tints = resampled(tints, *shares)
    return tints / tints.min((0, 1)) * resampled(falloff.reshape(*shape, 1), *shares)


def _at(calibrations: list[dict[str, Any]] | None, temperature: float) -> Array | float:
    if not calibrations:
        return 1.0
    tables, known = np.array([entry["table"] for entry in calibrations]), [entry["ct"] for entry in calibrations]
    return np.array([np.interp(temperature, known, one) for one in np.eye(len(known))]) @ tables
