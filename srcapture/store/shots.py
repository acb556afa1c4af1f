"""The store: a folder `STORE/ID/` for each shot, which appears only once its frames are safely on disk."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from srcapture.cameras.camera import Capture
from srcapture.formats.atomic import sync_folder
from srcapture.formats.manifest import write_manifest
from srcapture.formats.write import write_frame
from srcore.errors import InputError

PICTURE, REPORT = "picture.png", "report.json"
_UNFINISHED = ".unfinished-"
_ID = re.compile(r"[0-9]{8}-[0-9]{6}-[0-9]{3}")
_ID_FORMAT = "%Y%m%d-%H%M%S-%f"


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def save(self, captures: Iterable[Capture], now: datetime | None = None) -> Path:
        """The new shot's folder. If capturing or writing fails, the frames so far stay in a hidden one."""
        captures = iter(captures)
        first = next(captures)  # a camera that fails at once leaves no folder behind
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            draft = self._claim(now or datetime.now(UTC))
        except OSError as error:
            raise InputError(
                f"Cannot keep shots in {self.folder}: {error.strerror}. Choose another --store."
            ) from error
        entries = []
        for index, capture in enumerate(itertools.chain([first], captures)):
            entries.append({"file": write_frame(draft, f"{index:03}", capture.frame), **capture.keys})
        write_manifest(draft, entries)
        shot = draft.rename(self.folder / draft.name.removeprefix(_UNFINISHED))
        sync_folder(self.folder)
        return shot

    def _claim(self, now: datetime) -> Path:
        """An id is the time in UTC, or else just after the latest id: a Pi's clock can jump back."""
        tick = timedelta(milliseconds=1)
        moment = now.astimezone(UTC)
        for path in self.folder.iterdir():
            if _ID.fullmatch(name := path.name.removeprefix(_UNFINISHED)):
                with suppress(ValueError, OverflowError):
                    moment = max(moment, datetime.strptime(name, _ID_FORMAT).replace(tzinfo=UTC) + tick)
        while True:
            name = moment.strftime(_ID_FORMAT)[:-3]
            draft = self.folder / f"{_UNFINISHED}{name}"
            with suppress(FileExistsError):
                draft.mkdir()
                if not (self.folder / name).exists():  # another process may have finished it meanwhile
                    return draft
                draft.rmdir()
            moment += tick
