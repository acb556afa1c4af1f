"""Reads a TOML file in UTF-8, and explains its syntax errors without quoting a value."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from srcapture.formats.bounded import read_at_most
from srcore.errors import InputError

MAX_BYTES = 200_000
_LONGEST_LINE = 2000  # tomllib's time and memory grow with the square of a dotted key's length
_HINTS = {
    "[\u201c\u201d\u2018\u2019]": ' Use plain quotes: ".',
    r"\\": " In a path, write / and not \\.",
    r"^\s*(web\.)?token\b": ' Write it as token = "...", in plain quotes.',
    r"=\s*[0-9]+,[0-9]": " Write a number with a point.",
    r"=\s*(?!true\b|false\b)[A-Za-z/~.]": " Text needs quotes, and true and false are in lower case.",
    r"[^\0-\x7f]": " It has a character that is not plain ASCII.",
}


def read_toml(path: Path) -> dict[str, Any]:
    # Bytes of a legacy code page pass as surrogates. They do no harm in a comment, and a value refuses them.
    text = read_at_most(path, MAX_BYTES, "It").decode("utf-8-sig", "surrogateescape").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("It is not UTF-8 text. Save it as UTF-8, or convert it with 'iconv -f UTF-16 -t UTF-8'.")
    lines = re.split("\r*\n|\r", text)
    for number, line in enumerate(lines, 1):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"Line {number} is longer than {_LONGEST_LINE} characters.")
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line ([0-9]+)", str(error))
        line = lines[int(place[1]) - 1 if place else -1]
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line.partition("#")[0])), "")
        key = re.match(r"\s*([a-z_.]{1,15})\s*=", line)  # the value may be a secret, and no token is so short
        cause = re.sub(r"(?<=Cannot ).*(?= \(at)", "define a table or a key twice", str(error))
        raise InputError(f"{cause}{f', at {key[1]}' if key else ''}.{hint}") from None
    except RecursionError as error:
        raise InputError("It is nested too deeply.") from error
