"""The exposure and the gain under which a frame was taken, from wherever its file or burst.json states them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from srcapture.formats.manifest import Entry
from srcapture.formats.picture import EXPOSURE_TIME, ISO, Picture

MOST = 1e6  # No exposure in seconds, and no gain, is larger.
ALIKE = 1.3  # Exposures or gains that differ by a smaller factor count as alike.


@dataclass(frozen=True)
class ExposureSettings:
    """A camera's settings, each None if it is not known. The fields are also the keys of a calibration's part."""

    exposure: float | None = None  # in seconds
    gain: float | None = None  # as a factor, with ISO 100 as 1
    gain_setting: float | None = None  # in the camera's own unit, so that two can only be equal or not

    @classmethod
    def of_frame(cls, picture: Picture, keys: Entry) -> ExposureSettings:
        """Read them from burst.json, or else from the file's header."""
        in_header = (picture.cards or {}).get("EXPTIME", picture.exif.get(EXPOSURE_TIME))
        iso = _first_sound(picture.exif.get(ISO))
        return cls(
            _first_sound(keys.get("exposure") or None, in_header),  # A camera that tells no exposure leaves 0 there.
            _first_sound(keys.get("gain"), iso / 100 if iso else None),
            _first_sound(picture.gain),
        )

    @classmethod
    def of_part(cls, values: Mapping[str, Any]) -> ExposureSettings:
        return cls(values.get("exposure"), values.get("gain"), values.get("gain_setting"))

    def as_keys(self) -> dict[str, float]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    def exposure_over(self, other: ExposureSettings) -> float | None:
        """Return the ratio of the two exposures, or None if one is not known. A bias frame's exposure is 0."""
        if self.exposure is None or other.exposure is None:
            return None
        return 1.0 if self.exposure == other.exposure else self.exposure / max(other.exposure, 1 / MOST)

    def gain_over(self, other: ExposureSettings) -> float | None:
        """Return the ratio of the two gains: 1 if nothing says that they differ, and None if nothing says how much."""
        if self.gain is not None and other.gain is not None and self.gain != other.gain:
            return self.gain / other.gain if self.gain and other.gain else None
        stated = {self.gain_setting, other.gain_setting} - {None}
        return 1.0 if len(stated) < 2 else None

    def __str__(self) -> str:
        gain = self.gain if self.gain_setting is None else self.gain_setting
        exposure = "an unknown exposure" if self.exposure is None else f"{self.exposure:g} s"
        return exposure if gain is None else f"{exposure} at gain {gain:g}"


def is_near_one(ratio: float | None, factor: float = ALIKE) -> bool:
    return ratio is not None and 1 / factor < ratio < factor


def _first_sound(*values: Any) -> float | None:
    """Return the first value that a calibration may hold. Another program's gain may be in decibels, and below 0."""
    return next((value for value in values if isinstance(value, int | float) and 0 <= value <= MOST), None)
