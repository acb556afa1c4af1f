"""What a measurement is given, and what it gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from srcapture.calibration.exposure import ExposureSettings
from srcapture.calibration.files import Calibration
from srcapture.calibration.lookup import StoredPart
from srcapture.formats.manifest import Entry
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Array, Floats


@dataclass(frozen=True)
class CameraFrames:
    """The frames of one camera in one mode, all turned as the first one is, with that one's keys."""

    calibration: Calibration
    pictures: list[Picture]
    keys: Entry
    earlier: Mapping[str, StoredPart]  # the parts that this user has stored before
    settings: ExposureSettings
    left_out: Sequence[str] = ()  # a warning for each frame that was taken under other settings


@dataclass(frozen=True)
class Measurement:
    """One part of a calibration, in the orientation of the frames that it was measured on."""

    values: dict[str, Any]
    sentence: str
    planes: Floats | None = None
    warnings: Sequence[str] = ()
    picture: Array | None = None  # that shows it
