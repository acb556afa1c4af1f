"""Keeps each burst's name in a batch's output folder, so that no burst's picture replaces another's.

A name belongs to the burst that its report records. Until that report is written, a hidden file claims the name:
another batch may be running, and this one may be killed between a picture and its report.
"""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from srcapture.batch.origin import Origin
from srcapture.formats.atomic import write_error
from srcapture.formats.manifest import read_json, write_json
from srcapture.formats.overwriting import is_result
from srcapture.formats.result_marks import is_report
from srcore.errors import InputError

_SUFFIXES = ("png", "jpg", "tif", "dng", "fits")
_NUMBERED = re.compile(r"(.+)-([0-9]+)\.report\.json|\.(.+)-([0-9]+)\.claim", re.DOTALL)


class Names:
    def __init__(self, folder: Path, reserved: Collection[str]) -> None:
        """Look through `folder` for earlier results. No numbered name will be one of those `reserved`."""
        self._folder, self._reserved, self._given = folder, reserved, set[str]()
        self._numbered: dict[str, list[str]] = defaultdict(list)
        with suppress(OSError):  # each burst will say why it cannot be written
            for found in filter(None, (_NUMBERED.fullmatch(path.name) for path in sorted(folder.iterdir()))):
                stem, number = filter(None, found.groups())
                self._numbered[stem].append(f"{stem}-{number}")

    def report(self, name: str) -> Path:
        return self._folder / f"{name}.report.json"

    def name_for(self, wanted: str, origin: Origin, digest: str) -> str:
        """Return the name that this burst has had before, or else claim the first free of NAME, NAME-2 and so on."""
        name = self._own(wanted, origin, digest) or next(n for n in self._choices(wanted) if self._take(n, origin))
        self._given.add(name)
        return name

    def release(self, name: str) -> None:
        """Remove the claim to a name, unless it stands for a picture that has no report yet."""
        self._given.discard(name)
        with suppress(OSError):
            if self._claim(name).exists() and (report_in(self.report(name)) or not self._has_picture(name)):
                self._claim(name).unlink()

    def close(self) -> None:
        """Release every name that is still held, as those of bursts that failed or never began."""
        for name in self._given.copy():
            self.release(name)

    def _own(self, wanted: str, origin: Origin, digest: str) -> str | None:
        matches: dict[str, tuple[bool, bool]] = {}
        for name in (wanted, *self._numbered.get(wanted, ())):
            report = report_in(self.report(name))
            owner = Origin.recorded_in(report or _document(self._claim(name)))
            if owner and origin.continues(owner):
                matches[name] = (owner.files == origin.files, owner.path == origin.path)
            elif not owner and name == wanted and report.get("batch") == digest:
                return name  # a report need not record its burst, and then only the digest can tell
        return max(matches, key=matches.__getitem__, default=None)

    def _choices(self, wanted: str) -> Iterator[str]:
        yield wanted
        yield from (name for number in itertools.count(2) if (name := f"{wanted}-{number}") not in self._reserved)

    def _take(self, name: str, origin: Origin) -> bool:
        try:
            (claim := self._claim(name)).touch(exist_ok=False)
        except FileExistsError:
            return False
        except OSError as error:
            raise write_error(self.report(name), error) from error
        # Another batch drops its claim only after it has written its report, so one of the two is always seen.
        if report_in(self.report(name)) or self._has_picture(name):
            claim.unlink()
            return False
        try:
            write_json(claim, {"format": 1} | origin.entry())
        except BaseException:  # an empty claim would keep the name from every burst
            claim.unlink()
            raise
        return True

    def _claim(self, name: str) -> Path:
        return self._folder / f".{name}.claim"

    def _has_picture(self, name: str) -> bool:
        return any(is_result(self._folder / f"{name}.{suffix}") for suffix in _SUFFIXES)


def report_in(path: Path) -> dict[str, Any]:
    """Return the report in this file, or an empty one if the file is missing or holds something else."""
    return document if is_report(document := _document(path)) else {}


def _document(path: Path) -> dict[str, Any]:
    with suppress(InputError):
        if path.is_file() and isinstance(document := read_json(path), dict):
            return document
    return {}
