"""Decides which files an output may replace: an empty one, or a result of srcam's that nobody has changed."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from srcapture.formats.atomic import before_replacing
from srcapture.formats.permissions import HAS_XATTRS, extended_attribute
from srcore.errors import InputError

# Many editors keep a picture's Software tag, so only a checksum tells that they have changed it.
_CHECKSUM = "user.srcam.blake2b"


@contextmanager
def guarding(paths: Sequence[Path], *, overwrite: bool) -> Iterator[None]:
    """Keep these outputs from replacing a file of the user's, unless `overwrite` is set.

    Raises `InputError` on entry, and again if such a file has appeared by the time that this thread's
    `atomic.replacing` gives an output its name. Each output that is written within the block gets its checksum.
    """

    def finish(path: Path, draft: int) -> None:
        with suppress(OSError):  # FAT and some network drives have no extended attributes
            if HAS_XATTRS:
                os.setxattr(draft, _CHECKSUM, _checksum(draft))
        check_replaceable([path], overwrite=overwrite)

    check_replaceable(paths, overwrite=overwrite)
    with before_replacing(paths, finish):
        yield


def check_replaceable(paths: Sequence[Path], *, overwrite: bool) -> None:
    """Raise `InputError` if an output at one of these paths would replace a file of the user's unasked."""
    for path in paths:
        if not overwrite and (objection := _objection(path)):
            raise InputError(f"{path} {objection}. Choose another name, or give --overwrite to replace it.")


def is_result(path: Path) -> bool:
    """Tell whether srcam wrote this file as an output, and whether it is unchanged as far as can be known."""
    from srcapture.formats.result_marks import looks_like_result  # loading numpy would delay every trigger

    with suppress(OSError):
        if not path.is_file():
            return False
        if recorded := extended_attribute(path, _CHECKSUM):
            with path.open("rb") as file:
                return recorded == _checksum(file.fileno())
        return looks_like_result(path)
    return False


def _objection(path: Path) -> str | None:
    try:
        status = path.stat()
    except OSError:  # either nothing is there, or writing will fail and say why
        return None
    if status.st_size and not os.access(path, os.R_OK):
        return "exists, and you may not read it"
    if status.st_size and not is_result(path):
        edited = extended_attribute(path, _CHECKSUM)
        return "has been changed since srcam wrote it" if edited else "exists, and is no earlier result of srcam's"
    return None if status.st_mode & 0o222 and os.access(path, os.W_OK) else "is read-only"


def _checksum(descriptor: int) -> bytes:
    with open(descriptor, "rb", closefd=False) as file:
        file.seek(0)
        return hashlib.file_digest(file, "blake2b").digest()
