"""The limits of a job. They can be checked from a file's header, before any pixel is read."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable
from typing import cast

from srcore.errors import InputError

MIN_SIDE, MAX_SIDE = 16, 16_384
MAX_FRAME_PIXELS = 70_000_000
MAX_BURST_PIXELS = 2_000_000_000
MAX_OUTPUT_PIXELS = 280_000_000
MAX_FRAMES = 1000
MAX_SCALE = 4
OPTICS = {"f_number": (0.3, 1000), "pixel_pitch": (0.3, 200)}  # exact: input limits; the pitch is in micrometres
MAX_BLUR = 5
MAX_LENS_POSITION = 1_000_000_000
MAX_CAMERAS = 8
MAX_PITCH_RATIO = 8  # between any two sides of a burst's pixels


def check_range(subject: str, value: object, least: float, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= cast(float, value) <= most:
        raise InputError(f"{subject} must be a number from {least:g} to {most:g}, not {value!r:.40}.{_hint(value)}")


def _hint(value: object) -> str:
    """A number in quotes looks as if it were in range."""
    if not isinstance(value, str) or not re.fullmatch(r"[-+]?[.,]?[0-9][0-9.,]*([eE][-+]?[0-9]+)?", value.strip()):
        return ""
    return " Leave out the quotes" + ", and write it with no comma" * ("," in value) + "."


def check_frame_size(name: str, width: int, height: int) -> None:
    if min(width, height) < MIN_SIDE:
        raise InputError(f"{name} is only {width}x{height} pixels. A frame needs at least {MIN_SIDE} on each side.")
    if max(width, height) > MAX_SIDE or width * height > MAX_FRAME_PIXELS:
        raise InputError(
            f"{name} is {width}x{height} pixels. A frame may have at most {MAX_FRAME_PIXELS // 10**6} megapixels "
            f"and {MAX_SIDE} on a side: crop it."
        )


def check_burst_size(frames: int, width: int, height: int) -> None:
    if frames > MAX_FRAMES:
        raise InputError(f"The burst has more than {MAX_FRAMES} frames. Give fewer.")
    if frames * width * height > MAX_BURST_PIXELS:
        raise InputError(
            f"The burst has more than {MAX_BURST_PIXELS // 10**6} megapixels in all. Give fewer frames, or crop them."
        )


def check_camera_count(count: int) -> None:
    if count > MAX_CAMERAS:
        raise InputError(f"There are {count} cameras, or modes of them, and at most {MAX_CAMERAS} can be fused.")


def checked_binning_phase(phase: object, name: str) -> tuple[int, int]:
    match phase.tolist() if hasattr(phase, "tolist") else phase:
        case [0 | 1 as x, 0 | 1 as y]:
            return int(x), int(y)
    raise InputError(f"The binning_phase of {name} must be an x and a y, each 0 or 1, not {phase!r:.40}.")


def checked_pixel_size(given: object, name: str) -> tuple[float, float]:
    sides = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(sides, list | tuple) or len(sides) != 2:
        raise InputError(f"The pixel_size of {name} must be a width and a height, such as [2, 1], not {given!r:.40}.")
    for side in sides:
        check_range(f"Each side of the pixel_size of {name}", side, 0.01, 100)  # exact: an input limit
    return float(sides[0]), float(sides[1])


def finest_pitch(pixel_sizes: Iterable[tuple[float, float]], scale: float) -> float:
    """The shortest side of any pixel, which is the unit that the work is done in."""
    sides = [side for size in pixel_sizes for side in size]
    if max(sides) > MAX_PITCH_RATIO * min(sides):
        raise InputError(f"Pixel sizes of {min(sides):g} and {max(sides):g} are over {MAX_PITCH_RATIO} to 1.")
    if not 0.5 <= scale * min(sides) <= 2 * MAX_SCALE:
        raise InputError(
            f"Scale {scale:g} puts {scale * min(sides):g} pixels across the finest pixel_size, {min(sides):g}, and it "
            f"must be from 0.5 to {2 * MAX_SCALE}. State the sizes in units of the finest pixel."
        )
    return min(sides)


def check_output_size(width: float, height: float, scale: float) -> None:
    if width * height * scale**2 > MAX_OUTPUT_PIXELS:
        raise InputError(
            f"At scale {scale:g}, {width:.0f}x{height:.0f} frames give more than {MAX_OUTPUT_PIXELS // 10**6} "
            "megapixels. Lower the scale, or crop the frames."
        )
