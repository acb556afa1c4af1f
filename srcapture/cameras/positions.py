"""The text of a focus bracket. It is apart from the cameras, so that a command can check it and still start quickly."""

from __future__ import annotations

import re

_NUMBER = r"([0-9]{1,6}(?:\.[0-9]{0,6})?|\.[0-9]{1,6})"


def parse_bracket(text: str) -> tuple[float, float, int | None]:
    """Raises `ValueError` with the rest of a sentence."""
    found = re.fullmatch(rf"{_NUMBER}:{_NUMBER}(?::([0-9]{{1,4}}))?", text)
    if not found or float(found[1]) == float(found[2]) or int(found[3] or 2) < 2:
        raise ValueError(
            f"must be two lens positions and perhaps a count of steps, as 1:2.5 or 1:2.5:4, not {text!r:.40}."
        )
    return float(found[1]), float(found[2]), int(found[3]) if found[3] else None
