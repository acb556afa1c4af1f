"""What a shot may fix of a camera's exposure and focus."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

from srcore.errors import InputError

Ranges = Mapping[str, tuple[float, float]]  # of the controls that a camera has: the least and the most


@dataclass(frozen=True)
class Controls:
    """Each that is None is left to the camera."""

    exposure: float | None = None  # microseconds
    gain: float | None = None  # a factor, or a webcam's own units
    focus: float | None = None  # dioptres, or a webcam's own units
    ev: float | None = None  # stops that are added to what is metered

    @property
    def given(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    @property
    def acting_ev(self) -> float:
        """It is 0 if nothing is left to meter."""
        return (self.ev or 0) if None in (self.exposure, self.gain) else 0

    def over(self, base: Controls) -> Controls:
        return replace(base, **self.given)

    def within(self, ranges: Ranges) -> Controls:
        """Without those that the camera lacks."""
        return Controls(**{name: value for name, value in self.given.items() if name in ranges})

    def check(self, ranges: Ranges, camera: str) -> None:
        for name, value in self.given.items():
            if name not in ranges:
                raise InputError(f"{camera} cannot set its {name}.")
            least, most = ranges[name]
            if not least <= value <= most:
                raise InputError(f"The {name} of {camera} must be from {least:.10g} to {most:.10g}, not {value:.10g}.")
