"""Reads the numbers that a script or a spreadsheet has put in quotes in a JSON file."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any

_WHOLE = re.compile(r"[-+]?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")  # the comma may part thousands
_DEEPEST = 5  # lists within lists, as a lens's weights are


def unquoted(value: Any, depth: int = _DEEPEST) -> Any:
    """For a value that should be a number, or lists of them. What is none stays as it is, for the caller to judge."""
    if isinstance(value, list) and depth:
        return [unquoted(item, depth - 1) for item in value]
    if not isinstance(value, str):
        return value
    text = value.strip().replace("\u2212", "-")
    if _WHOLE.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text) and not _AMBIGUOUS.fullmatch(text):
        return float(text.replace(",", "."))
    if text.startswith("[") and depth:
        with suppress(ValueError, RecursionError):
            return unquoted(json.loads(text), depth)
    return value
