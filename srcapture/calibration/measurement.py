"""What a measurement is given, and what it gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from srcapture.calibration.files import Calibration
from srcapture.formats.manifest import Entry
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Array, Floats


@dataclass(frozen=True)
class CameraFrames:
    """Those of one camera in one mode, with the first one's keys."""

    calibration: Calibration
    pictures: list[Picture]
    keys: Entry


@dataclass(frozen=True)
class Measurement:
    values: dict[str, Any]
    sentence: str
    planes: Floats | None = None
    warnings: Sequence[str] = ()
    picture: Array | None = None  # that shows it
