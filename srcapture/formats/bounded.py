"""Reads a small file, without ever holding a large one that was named by mistake."""

from __future__ import annotations

from pathlib import Path

from srcore.errors import InputError


def read_at_most(path: Path, most: int, subject: object, remedy: str = "") -> bytes:
    """`subject` is what a message calls the file."""
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except OSError as error:
        raise InputError(f"{subject} cannot be read: {error.strerror}. {remedy}".rstrip()) from error
    if len(content) > most:
        raise InputError(f"{subject} is larger than {most // 1000:,} kB, which is too much for its kind.")
    return content
