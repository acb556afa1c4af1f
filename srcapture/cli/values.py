"""Reads the values of options."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from srcapture.config.rules import Number, Rule
from srcapture.config.setting import settings_of
from srcapture.formats.crops import Box, parse_crops


class _Unset(str):
    """A word such as auto, which undoes the value that a daemon or a stored shot has."""


def by_rule(rule: Rule) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        with _as_usage_error():
            value = rule.checked(rule.parsed(text.strip().lower()))
        if value is None:
            return _Unset(text.strip())
        return float(value) if isinstance(rule, Number) and not rule.whole else value  # a digest tells 2 from 2.0

    return read


def typed_settings(args: argparse.Namespace, kind: type) -> dict[str, str]:
    """Those of `kind` that the command was given, as the line protocol has them."""
    return {name: str(getattr(args, name)) for name in given_settings(args, kind)}


def given_settings(args: argparse.Namespace, kind: type) -> dict[str, Any]:
    values = {name: getattr(args, name, None) for name in settings_of(kind)}
    given = {name: value for name, value in values.items() if value is not None and value is not False}
    return {name: None if isinstance(value, _Unset) else value for name, value in given.items()}


@contextmanager
def _as_usage_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"it {str(error).rstrip('.')}") from None


def size(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"([0-9]{1,6})[x×]([0-9]{1,6})", text.strip().lower())):  # noqa: RUF001
        raise argparse.ArgumentTypeError(f"{text!r} is no width and height, such as 2028x1520")
    return int(found[1]), int(found[2])


def box(text: str) -> Box | None:
    with _as_usage_error():
        return parse_crops(text.replace("/", "|"))[0]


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
