"""Finds the parts of a camera's calibration that suit a frame, and gives them in that frame's orientation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from srcapture.calibration.files import Calibration, find_calibrations
from srcapture.calibration.light import mode_of, upright_mode_of
from srcapture.calibration.turning import turned_planes, turned_values, turns_to
from srcapture.formats.manifest import Entry
from srcapture.formats.orientation import turned_size
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Floats

if TYPE_CHECKING:  # it loads numba
    from srcore.model.measured_lens import MeasuredLens


@dataclass(frozen=True)
class StoredPart:
    """One part of a stored calibration, for upright frames of one size and orientation."""

    calibration: Calibration
    name: str
    turns: tuple[int, ...]  # the orientations that lead, one after another, from the stored part to the frames
    size: tuple[int, int]  # the frames' width and height

    @cached_property
    def values(self) -> dict[str, Any]:
        values, size = dict(self.calibration.parts[self.name]), reduce(turned_size, self.turns, self.size)
        for turn in self.turns:
            values, size = turned_values(self.name, values, turn, size), turned_size(size, turn)
        return values

    @property
    def is_linear(self) -> bool:
        """Whether a dark frame or a flat field acts on the frames' own values, and not on their decoded light."""
        return bool(self.values.get("linear"))

    def planes(self, most_values: int) -> Floats:
        """Read the C x H x W planes of a dark frame or a flat field."""
        return reduce(turned_planes, self.turns, self.calibration.planes(self.name, most_values))

    def lens(self) -> MeasuredLens:
        from srcore.model.measured_lens import MeasuredLens

        weights, offsets = (np.array(self.values[key], float) for key in ("weights", "offsets"))
        return MeasuredLens(weights, offsets, self.size[::-1])


@dataclass(frozen=True)
class FoundParts:
    calibrations: list[Calibration]  # every file of the camera in this mode
    parts: dict[str, StoredPart]
    unsuited: list[str]  # parts of format 1 that were measured on pictures which lay the other way


def find_parts(picture: Picture, keys: Entry, folders: Sequence[Path] | None = None) -> FoundParts:
    """Look up the calibration of a whole, upright frame, whose `keys` name its camera.

    A part of format 1 is not in the sensor's orientation, but in that of the pictures that it was measured on, and is
    filed under their size. It does not say how they were turned, so the frame is taken to be turned as they were.
    """
    size, parts = (picture.pixels.shape[1], picture.pixels.shape[0]), dict[str, StoredPart]()
    mode, upright_mode = mode_of(picture, keys), upright_mode_of(picture, keys)
    of_sensor = find_calibrations(keys["camera"], mode, folders)
    of_upright = of_sensor if upright_mode == mode else find_calibrations(keys["camera"], upright_mode, folders)
    for found in of_sensor:
        for name, values in found.known_parts().items():
            if name not in found.upright:
                parts.setdefault(name, StoredPart(found, name, turns_to(picture, values), size))
    for found in of_upright:
        for name in found.known_parts():
            if name in found.upright:
                parts.setdefault(name, StoredPart(found, name, (), size))
    others = [found for found in of_upright if found.upright and found not in of_sensor]
    unsuited = [name for found in of_sensor for name in found.known_parts() if name not in parts]
    return FoundParts(of_sensor + others, parts, unsuited)
