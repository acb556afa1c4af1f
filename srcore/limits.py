"""The limits of a job. They can be checked from a file's header, before any pixel is read."""

from __future__ import annotations

import numbers
from typing import cast

from srcore.errors import InputError

MIN_SIDE, MAX_SIDE = 16, 16_384
MAX_FRAME_PIXELS = 70_000_000
MAX_BURST_PIXELS = 2_000_000_000
MAX_OUTPUT_PIXELS = 280_000_000
MAX_FRAMES = 1000
MAX_SCALE = 4
MAX_BLUR = 5
METHODS = ("auto", "fast")


def check_range(subject: str, value: object, least: float, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= cast(float, value) <= most:
        raise InputError(f"{subject} must be a number from {least:g} to {most:g}, not {value!r:.40}.")


def check_options(scale: float, blur: float | None, method: str) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from: {', '.join(METHODS)}.")
    check_range("The scale", scale, 1, MAX_SCALE)
    if blur is not None:
        check_range("The blur", blur, 0, MAX_BLUR)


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


def check_output_size(width: int, height: int, scale: float) -> None:
    if width * height * scale**2 > MAX_OUTPUT_PIXELS:
        raise InputError(
            f"At scale {scale:g}, {width}x{height} frames give more than {MAX_OUTPUT_PIXELS // 10**6} megapixels. "
            "Lower the scale, or crop the frames."
        )
