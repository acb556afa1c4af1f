"""What is asked of a burst, and the checks that refuse a wrong request before any work is done."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from srcapture.formats.write import check_fits, format_of
from srcore.burst import checked_reference
from srcore.errors import InputError
from srcore.limits import check_options, check_output_size


@dataclass(frozen=True)
class Job:
    pictures: tuple[Path, ...]
    reports: tuple[Path, ...] = ()
    compare: Path | None = None
    scale: float = 2
    method: str = "auto"
    reference: int | None = None
    blur: float | None = None
    linear: bool = False

    @property
    def outputs(self) -> list[Path]:
        return [*self.pictures, *self.reports, *filter(None, [self.compare])]

    def check(self) -> None:
        check_options(self.scale, self.blur, self.method)
        for path in (*self.pictures, *filter(None, [self.compare])):
            format_of(path)
        if self.compare and format_of(self.compare) == "DNG":
            raise InputError(f"The comparison {self.compare} cannot be a DNG. Use .png or .jpg.")
        places = [_writable_place(path) for path in self.outputs]
        for path, place in zip(self.outputs, places, strict=True):
            if places.count(place) > 1:
                raise InputError(f"{path} is named for two outputs. Give each its own file.")

    def check_against(self, size: tuple[int, int], frames: int, inputs: Sequence[Path] = ()) -> None:
        check_output_size(*size, self.scale)
        if self.reference is not None:
            checked_reference(self.reference, frames)
        for path in self.pictures:
            check_fits(path, size[0] * self.scale, size[1] * self.scale)
        taken = {_identity(path) for path in inputs}
        for path in self.outputs:
            if _identity(path) in taken:
                raise InputError(f"{path} is one of the inputs, and is never overwritten. Choose another name.")


def _writable_place(path: Path) -> Path:
    try:
        place = path.resolve()
        if not place.parent.is_dir():
            raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
        if place.exists() and not place.is_file():
            raise InputError(f"Cannot write {path}: it is a folder or a device. Name an ordinary file.")
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot write {path}: {getattr(error, 'strerror', error)}.") from error
    if not os.access(place.parent, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {path}: its folder is not writable.")
    return place


def _identity(path: Path) -> object:
    """The same for all names of one file: links, and letter case on a memory card."""
    try:
        status = path.stat()
    except OSError:
        return path.absolute()
    return status.st_dev, status.st_ino
