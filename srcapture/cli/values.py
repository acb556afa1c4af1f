"""Reads the values of options."""

from __future__ import annotations

import argparse
import re

from srcapture.cameras.positions import parse_bracket
from srcapture.formats.crops import Box, Crops, parse_crops


def bracket(text: str) -> str:
    try:
        parse_bracket(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"it {str(error).rstrip('.')}") from None
    return text


def frame_range(text: str) -> tuple[int, int | None, int]:
    if found := re.fullmatch(r"([0-9]{0,9}):([0-9]{0,9})(?::([1-9][0-9]{0,8}))?", text):
        start, stop = int(found[1] or 0), int(found[2]) if found[2] else None
        if stop is None or start < stop:
            return start, stop, int(found[3] or 1)
    raise argparse.ArgumentTypeError(f"{text!r} is no range of frames, such as 10:40 or 0:300:10")


def size(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"([0-9]{1,6})[x×]([0-9]{1,6})", text.strip().lower())):  # noqa: RUF001
        raise argparse.ArgumentTypeError(f"{text!r} is no width and height, such as 2028x1520")
    return int(found[1]), int(found[2])


def crops(text: str) -> Crops:
    try:
        return parse_crops(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"it {str(error).rstrip('.')}") from None


def box(text: str) -> Box | None:
    return crops(text.replace("/", "|"))[0]


def option(text: str) -> tuple[str, float | str]:
    key, sign, value = (part.strip() for part in text.lower().partition("="))
    if not sign:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE, such as iterations=20")
    try:
        return key, float(value)
    except ValueError:
        return key, value


def memory(text: str) -> int:
    found = re.fullmatch(r"([0-9]{1,7}(?:\.[0-9]{1,6})?) ?(?:([MG])(I)?B?)?", text.upper())
    if not found or not float(found[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is no amount of memory, such as 350, 350MB or 1.5G")
    return round(float(found[1]) * (1024 if found[3] else 1000) ** (3 if found[2] == "G" else 2))
