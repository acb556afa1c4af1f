"""Shows users' text safely, and helps with a mistyped name."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches

from srcore.plurals import counted

__all__ = ["counted", "nearest", "printable"]


def printable(text: str) -> str:
    """One line. Control characters, as from a file's name, are shown and not obeyed."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, or else all of them."""
    spellings = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word[:80].lower(), spellings, 1):
        return f"Did you mean {spellings[close[0]]!r}?"
    return f"Choose from: {', '.join(spellings.values())}." if spellings else "There are none."
