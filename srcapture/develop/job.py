"""What is asked of a burst, and the checks that refuse a wrong request before any work is done."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from srcapture.calibration.files import folders
from srcapture.formats.atomic import writable_place
from srcapture.formats.overwriting import check_replaceable, guarding, is_result
from srcapture.formats.pictures import STILLS
from srcapture.formats.suffixes import format_of
from srcapture.formats.write import check_fits
from srcore.burst.frames import checked_reference
from srcore.burst.limits import check_output_size
from srcore.errors import InputError
from srcore.methods.catalogue import Choices, Options, check_training

DIAGNOSTICS = ("shifts.png", "coverage.png", "rejected.png", "psfs.png", "fell-back.png")


@dataclass(frozen=True)
class Job:
    pictures: tuple[Path, ...]
    reports: tuple[Path, ...] = ()
    compare: Path | None = None
    scale: float = Choices.scale
    method: str = Choices.method
    reference: int | None = None
    blur: float | None = None
    focus_stack: str = Choices.focus_stack
    linear: bool = False
    register: str = Choices.register
    options: Options | None = None
    training: Path | None = None  # a folder
    diagnostics: Path | None = None  # a folder
    calibrations: tuple[Path, ...] | None = None  # folders; by default, the usual ones
    max_memory: int | None = None  # bytes; by default, what is free
    overwrite: bool = False  # whether an output may replace a file that is no result of srcam's

    @property
    def outputs(self) -> list[Path]:
        drawn = [self.diagnostics / name for name in DIAGNOSTICS] if self.diagnostics else []
        return [*self.pictures, *self.reports, *filter(None, [self.compare]), *drawn]

    @property
    def choices(self) -> Choices:
        return Choices(
            self.scale, self.method, self.reference, self.blur, self.register, self.options, self.focus_stack
        )

    def check(self) -> None:
        check_training(self.choices.method, self.training is not None)
        for path in (*self.pictures, *filter(None, [self.compare])):
            format_of(path)
        if self.compare and format_of(self.compare) == "DNG":
            raise InputError(f"The comparison {self.compare} cannot be a DNG. Use .png or .jpg.")
        outputs = self.outputs
        if self.diagnostics and not self.diagnostics.is_dir():
            if self.diagnostics.exists():
                raise InputError(f"{self.diagnostics} is a file, and --diagnostics needs a folder.")
            outputs = [*outputs[: -len(DIAGNOSTICS)], self.diagnostics]
        places = [writable_place(path) for path in outputs]
        for path, place in zip(outputs, places, strict=True):
            if places.count(place) > 1:
                raise InputError(f"{path} is named for two outputs. Give each its own file.")

    def check_against(self, size: tuple[int, int], frames: int, inputs: Sequence[Path] = ()) -> None:
        check_output_size(*size, self.scale)
        if self.reference is not None:
            checked_reference(self.reference, frames)
        for path in self.pictures:
            check_fits(path, size[0] * self.scale, size[1] * self.scale)
        self.check_spares(inputs)
        check_replaceable(self.outputs, overwrite=self.overwrite)

    def check_spares(self, inputs: Sequence[Path]) -> None:
        """Refuse an output that would replace one of `inputs`, a training picture or a calibration."""
        taken = {_identity(path) for path in inputs}
        for path in self.outputs:
            if _identity(path) in taken or self._reads_from_a_folder(path):
                raise InputError(f"{path} is one of the inputs, and is never overwritten. Choose another name.")

    def guarding(self) -> AbstractContextManager[None]:
        """Return the block within which to write the outputs, so that they replace no file of the user's."""
        return guarding(self.outputs, overwrite=self.overwrite)

    def _reads_from_a_folder(self, path: Path) -> bool:
        if not os.path.isfile(path) or not path.stat().st_size:  # noqa: PTH113 - unlike Path.is_file, it never raises
            return False
        place = path.resolve()
        if self.training and place.is_relative_to(self.training.resolve()) and place.suffix.lower() in STILLS:
            return True
        calibrations = folders() if self.calibrations is None else self.calibrations
        return _identity(place.parent) in map(_identity, calibrations) and not is_result(place)


def _identity(path: Path) -> object:
    """The same for all names of one file: links, and letter case on a memory card."""
    try:
        status = path.stat()
    except OSError:
        return path.absolute()
    return status.st_dev, status.st_ino
