"""Reads a TOML file, however an editor has saved it."""

from __future__ import annotations

import codecs
import json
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
    content = read_at_most(path, MAX_BYTES, "It")
    lines = re.split("\r*\n|\r", _decoded(content).rstrip("\x1a\0"))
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


def _decoded(content: bytes) -> str:
    """Bytes of a legacy code page pass as surrogates, which do no harm in a comment."""
    encoding = json.detect_encoding(content)  # by the byte-order mark, or by where the zeros are
    if encoding.startswith("utf-8"):
        return content.removeprefix(codecs.BOM_UTF8).decode("utf-8", "surrogateescape")
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"It is not Unicode text, at byte {error.start}. Save it as UTF-8.") from error
