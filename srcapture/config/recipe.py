"""How one shot is taken and fused. Each of its settings is defined here, and nowhere else."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from srcapture.cameras.controls import Controls
from srcapture.cameras.positions import parse_bracket
from srcapture.config.rules import Choice, Flag, Number, Pattern, Several
from srcapture.config.setting import checked_values, rules_of, setting
from srcapture.formats.crops import Crops, parse_crops
from srcapture.formats.frame_range import FrameRange, parse_range
from srcapture.text import counted
from srcore.burst.limits import MAX_BLUR, MAX_FRAMES, MAX_SCALE
from srcore.errors import InputError
from srcore.methods.catalogue import FOCUS_STACKS, INVENTING, METHODS, Choices

# The positions that each actuator can take: steps, 255ths of full power, or microseconds of a servo's pulse.
TRAVEL = {"stepper": (-30_000, 30_000), "pwm": (0, 255), "servo": (500, 2500), "vibrate": (1, 255)}
_USUAL_START = {"stepper": 0, "pwm": 0, "servo": 1500, "vibrate": 255}
_V4L2_MOST = 65_535  # each camera has its own, narrower range


@dataclass(frozen=True)
class FusionSettings:
    """What is stored with a shot, so that it can be finished after a restart."""

    scale: float = setting(Number(1, MAX_SCALE), Choices.scale, "Scale", "how much larger the picture is")
    method: str = setting(
        Choice([name for name in METHODS if name != INVENTING]),
        Choices.method,
        "Method",
        "auto is the best, and fast is quick",
    )
    reference: int | None = setting(
        Number(0, MAX_FRAMES - 1, whole=True, may_be_auto=True),
        None,
        "Reference frame",
        "the frame, counted from 0, that sets the view",
        unset="the sharpest",
    )
    blur: float | None = setting(
        Number(0, MAX_BLUR, may_be_auto=True),
        None,
        "Lens blur",
        "the sigma of the lens's Gaussian blur",
        unit="px",
        unset="estimated",
    )
    focus_stack: str = setting(
        Choice(FOCUS_STACKS), Choices.focus_stack, "Focus stack", "take each part from the frames that are sharp there"
    )
    linear: bool = setting(Flag(), False, "Linear light", "write linear light, not sRGB")
    picture: str = setting(Choice(("png", "jpg", "tif", "dng")), "png", "Format", "the picture's format")
    compare: str = setting(
        Choice(("none", "png", "jpg", "tif")), "none", "Comparison", "also write one frame beside the result"
    )
    preview: bool = setting(Flag(), True, "Preview", "make a quick preview first")
    crop: str | None = setting(
        Pattern(parse_crops, "X,Y,W,H", "all"), None, "Crop", "fuse only this part of the view", unset="all"
    )
    range: str | None = setting(
        Pattern(parse_range, "A:B[:STEP]", "all"),
        None,
        "Range of frames",
        "fuse only the frames from A, up to but not B",
        unset="all",
    )
    fuse: bool = setting(Flag(), True, "Fuse", "make a picture, and not only keep the frames")

    @property
    def crops(self) -> Crops:
        return parse_crops(self.crop) if self.crop else ()

    @property
    def frame_range(self) -> FrameRange:
        return parse_range(self.range or ":")

    def fused_count(self, frames: int) -> int:
        """How many of a burst's frames are fused. It checks the range and the reference against them."""
        if not (count := len(range(frames)[slice(*self.frame_range)])):
            raise InputError(f"range starts at frame {self.frame_range[0]}, and the burst has only {frames}.")
        if (self.reference or 0) >= count:
            raise InputError(f"reference counts from 0, so with {counted(count, 'frame')} it is at most {count - 1}.")
        return count


@dataclass(frozen=True)
class CaptureSettings:
    frames: int | None = setting(
        Number(1, MAX_FRAMES, whole=True, may_be_auto=True),
        None,
        "Frames",
        "how many frames each camera takes",
        unset="12, or all of a replay",
    )
    delay: float = setting(Number(0, 60), 0, "Delay", "from the trigger to the burst", unit="s")
    exposure: float | None = setting(
        Number(1, 1e9, may_be_auto=True), None, "Exposure", "each frame's exposure time", unit="µs", unset="metered"
    )
    gain: float | None = setting(
        Number(0, _V4L2_MOST, may_be_auto=True),
        None,
        "Gain",
        "the sensor's gain, as a factor or in a webcam's own units",
        unset="metered",
    )
    ev: float = setting(Number(-8, 8), 0, "Compensation", "so much brighter than is metered", unit="stops")
    focus: float | None = setting(
        Number(0, _V4L2_MOST, may_be_auto=True),
        None,
        "Focus",
        "the lens's position, in dioptres or in a webcam's own units",
        unset="automatic",
    )
    bracket: str | None = setting(
        Pattern(parse_bracket, "FROM:TO[:STEPS]", "none"),
        None,
        "Focus bracket",
        "step the focus from frame to frame",
        unset="none",
    )

    @property
    def controls(self) -> Controls:
        return Controls(self.exposure, self.gain, self.focus, self.ev or None)


@dataclass(frozen=True)
class Request(FusionSettings, CaptureSettings):
    """What anyone who can trigger may choose."""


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
                f"With {counted(frames, 'frame')}, the {self.nudge} goes from {start} to {positions[-1]}, and its "
                f"range is {least} to {most}. Change nudge_from, nudge_by or frames."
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
