"""How one shot is taken and fused."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from srcapture.cameras.positions import parse_bracket
from srcapture.config.rules import Choice, Flag, Number, Rule, Several, checked_values, rules_of, setting
from srcapture.formats.crops import Crops, parse_crops
from srcore.burst.limits import MAX_BLUR, MAX_FRAMES, MAX_SCALE
from srcore.errors import InputError
from srcore.methods.catalogue import INVENTING, METHODS

# The positions that each actuator can take: steps, 255ths of full power, or microseconds of a servo's pulse.
TRAVEL = {"stepper": (-30_000, 30_000), "pwm": (0, 255), "servo": (500, 2500), "vibrate": (1, 255)}
_USUAL_START = {"stepper": 0, "pwm": 0, "servo": 1500, "vibrate": 255}


class _Bracket(Rule):
    def checked(self, value: Any) -> str | None:
        if value == "none":
            return None
        parse_bracket(text := str(value))
        return text


class _Crop(Rule):
    def checked(self, value: Any) -> str | None:
        return str(value) if any(parse_crops(str(value))) else None


@dataclass(frozen=True)
class FusionSettings:
    """What is stored with a shot, so that it can be finished after a restart."""

    scale: float = setting(Number(1, MAX_SCALE), 2)
    method: str = setting(Choice([name for name in METHODS if name != INVENTING]), "auto")
    reference: int | None = setting(Number(0, MAX_FRAMES - 1, whole=True), None)
    blur: float | None = setting(Number(0, MAX_BLUR), None)
    linear: bool = setting(Flag(), False)
    picture: str = setting(Choice(("png", "jpg", "tif", "dng")), "png")
    compare: str = setting(Choice(("none", "png", "jpg", "tif")), "none")
    preview: bool = setting(Flag(), True)
    crop: str | None = setting(_Crop(), None)
    fuse: bool = setting(Flag(), True)

    @property
    def crops(self) -> Crops:
        return parse_crops(self.crop) if self.crop else ()


@dataclass(frozen=True)
class Request(FusionSettings):
    """What anyone who can trigger may choose."""

    frames: int | None = setting(Number(1, MAX_FRAMES, whole=True), None)
    delay: float = setting(Number(0, 60), 0)
    bracket: str | None = setting(_Bracket(), None)


@dataclass(frozen=True)
class Recipe(Request):
    """The rest drives hardware, so only the configuration can set it."""

    lamps: tuple[int, ...] = setting(Several(Number(1, 8, whole=True)), ())
    in_turn: bool = setting(Flag(), False)
    nudge: str = setting(Choice(("none", *TRAVEL)), "none")
    nudge_from: int | None = setting(Number(-30_000, 30_000, whole=True), None)
    nudge_by: int = setting(Number(-2000, 2000, whole=True), 1)
    step_hz: int = setting(Number(20, 5000, whole=True), 400)
    buzz: float = setting(Number(0.01, 5), 0.15)
    settle: float = setting(Number(0, 30), 0.3)

    @property
    def needs_box(self) -> bool:
        return bool(self.lamps) or self.nudge != "none"

    def positions(self, frames: int) -> list[int]:
        """The actuator's, for each frame."""
        start = _USUAL_START[self.nudge] if self.nudge_from is None else self.nudge_from
        positions = [start + index * self.nudge_by * (self.nudge != "vibrate") for index in range(frames)]
        least, most = TRAVEL[self.nudge]
        if not least <= min(positions) <= max(positions) <= most:
            raise InputError(
                f"{frames} frames take the {self.nudge} from {start} to {positions[-1]}, and its range is {least} to "
                f"{most}. Change nudge_from, nudge_by or frames."
            )
        return positions

    def with_typed(self, options: Mapping[str, str]) -> Recipe:
        rules = rules_of(Request)
        for key in sorted(options.keys() & rules_of(Recipe).keys() - rules.keys()):
            raise InputError(f"Only a preset in the configuration can set {key}.")
        values: dict[str, Any] = {
            key: rules[key].parsed(text) if key in rules else text for key, text in options.items()
        }
        return replace(self, **checked_values(rules | {"preset": Choice(())}, values, ""))
