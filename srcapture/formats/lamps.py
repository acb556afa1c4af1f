"""Reads the directions of lamps: a line of x, y and z for each."""

from __future__ import annotations

import json
import math
import re
from pathlib import Path

from srcapture.formats.bounded import read_at_most
from srcore.burst.limits import MAX_FRAMES
from srcore.errors import InputError

NAME = "lights.txt"
_MAX_BYTES = 200 * MAX_FRAMES
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def parse_direction(text: str) -> tuple[float, float, float] | None:
    """Commas part the numbers unless spaces or semicolons do, and then they are decimal points."""
    text = text.replace("\u2212", "-").strip().strip(";,")
    words = [word.strip("\"',") for word in re.split(r"[\s;]+", text)]
    words = [w.replace(",", ".") for w in words] if len(words) == 3 else [w.strip("\"' \t") for w in text.split(",")]
    if len(words) != 3 or not all(_NUMBER.fullmatch(word) for word in words):
        return None
    x, y, z = map(float, words)
    return (x, y, z) if 0 < math.hypot(x, y, z) < 1e6 else None


def read_lamps(path: Path) -> list[tuple[float, float, float]]:
    """Blank lines and what follows a # are passed over, and so is a first line of column names or with the count."""
    content = read_at_most(path, _MAX_BYTES, path, "Name the list of lamps with --lights.")
    text = content.decode(json.detect_encoding(content), "replace").rstrip("\x1a\0")
    lines = [(n, line.partition("#")[0].strip()) for n, line in enumerate(re.split("\r*\n|\r", text), 1)]
    lines = [(number, line) for number, line in lines if line]
    if lines and (lines[0][1] == str(len(lines) - 1) or not re.search("[0-9]", lines[0][1])):
        del lines[0]
    lamps = []
    for number, line in lines:
        if (direction := parse_direction(line)) is None:
            raise InputError(
                f"Line {number} of {path} must be a lamp's x, y and z, as in 0.5 0.4 0.7, not {line!r:.40}."
            )
        lamps.append(direction)
    if not lamps:
        raise InputError(f"{path} lists no lamps.")
    return lamps
