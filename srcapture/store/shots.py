"""The store: a folder `STORE/ID/` for each shot, which appears only once its frames are safely on disk."""

from __future__ import annotations

import errno
import itertools
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from srcapture.cameras.camera import Capture
from srcapture.formats.atomic import DiskFullError, sync_folder, write_error
from srcapture.formats.manifest import Entry, write_json, write_manifest
from srcapture.formats.write import write_frame
from srcapture.store.ids import ids_after, is_clock_synchronised, is_id
from srcapture.store.lock import FolderLock, locked
from srcapture.store.order import TakingOrder
from srcore.errors import InputError

PICTURE, PREVIEW, REPORT, JOB, FAILURE = "picture.png", "preview.jpg", "report.json", "job.json", "failed.json"
AGAIN = "job-again.json"  # it takes the place of the job once its picture is made
UNFINISHED, UPLOADING = ".unfinished-", ".uploading-"
_LATEST = "user.srcam.latest"  # an attribute of the store's folder, which outlasts shots that are moved away


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._latest: tuple[object, str | None] = (None, None)  # with the state of the folder when it was found
        self._lock: FolderLock | None = None

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Create the store, and keep other daemons out of it. Raises `BlockingIOError` if one has it."""
        with closing(FolderLock(self.folder)) as self._lock:
            try:
                self.create()
                yield
            finally:
                self._lock = None

    def renew_lock(self) -> None:
        """Within `exclusive`, lock a folder that has taken the store's place. Raises `BlockingIOError` if it cannot."""
        with suppress(FileNotFoundError):
            if (lock := self._lock) and not lock.take():
                raise BlockingIOError(errno.EWOULDBLOCK, "another daemon uses it")

    def save(
        self, captures: Iterable[Capture], now: datetime | None = None, job: Mapping[str, Any] | None = None
    ) -> Path:
        """The new shot's folder. If capturing or writing fails, the frames so far stay in a hidden one."""
        captures = iter(captures)
        first = [next(captures)]  # a camera that fails at once leaves no folder behind
        moment, monotonic = now or datetime.now(UTC), time.monotonic()

        def write(draft: Path) -> Iterator[Entry]:
            # The first frame is popped, so that it does not stay in the memory throughout the burst.
            for index, capture in enumerate(itertools.chain(map(list.pop, [first]), captures)):
                taken = moment + timedelta(seconds=capture.keys.get("time", monotonic) - monotonic)
                yield {"file": write_frame(draft, f"{index:03}", capture.frame), **capture.keys, **_dated(taken)}

        return self._assemble(write, moment, job)

    def adopt(self, files: Mapping[Path, Entry], job: Mapping[str, Any]) -> Path:
        """A new shot of files that are already on its disk. They are moved."""

        def move(draft: Path) -> Iterator[Entry]:
            with self._explaining():
                for path, keys in files.items():
                    yield {"file": path.rename(draft / path.name).name, **keys}

        return self._assemble(move, datetime.now(UTC), job)

    def _assemble(self, fill: Callable[[Path], Iterable[Entry]], now: datetime, job: Mapping[str, Any] | None) -> Path:
        with self._explaining():
            self.create()
            draft = self._claim(now)
        with locked(draft):
            entries = list(fill(draft))
            if job is not None:
                write_json(draft / JOB, job)
            write_manifest(draft, entries)  # last, so that it marks a draft as whole
            with self._explaining():
                return self.publish(draft)

    def create(self) -> None:
        missing = [folder for folder in (self.folder, *self.folder.parents) if not folder.is_dir()]
        self.folder.mkdir(parents=True, exist_ok=True)
        self.renew_lock()
        for folder in missing:
            sync_folder(folder.parent)

    def publish(self, draft: Path) -> Path:
        shot = draft.rename(self.folder / draft.name.removeprefix(UNFINISHED))
        self._latest = (None, None)
        sync_folder(self.folder)
        return shot

    def ids(self, before: str | None = None) -> list[str]:
        """In the order of taking."""
        place = TakingOrder(self.folder).place
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(self.folder) as entries:
            names = [entry.name for entry in entries if is_id(entry.name) and entry.is_dir(follow_symlinks=False)]
            return sorted((name for name in names if before is None or place(name) < place(before)), key=place)
        return []

    def latest(self) -> str | None:
        """Shots may come and go by hand. A large store is searched again only once it has changed."""
        with suppress(OSError):
            status, (seen, name) = self.folder.stat(), self._latest
            if (state := (status.st_ino, status.st_mtime_ns, status.st_nlink)) != seen or not self.find(name or ""):
                self._latest = (state, name := next(reversed(self.ids()), None))
            return name
        return None

    def find(self, name: str) -> Path | None:
        """The folder of the shot with this id. It never leads out of the store."""
        shot = self.folder / name
        return shot if is_id(name) and shot.is_dir() and not shot.is_symlink() else None

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.folder).free

    def _claim(self, now: datetime) -> Path:
        order, last = TakingOrder(self.folder), list[str]()
        present = list(filter(is_id, (path.name.removeprefix(UNFINISHED) for path in self.folder.iterdir())))
        with suppress(OSError, AttributeError):
            last.append(os.getxattr(self.folder, _LATEST).decode(errors="replace"))
        for name in ids_after([order.place(name)[0] for name in present + last], now):
            draft = self.folder / f"{UNFINISHED}{name}"
            with suppress(FileExistsError):
                draft.mkdir()
                if not (self.folder / name).exists():  # another process may have finished it meanwhile
                    break
                draft.rmdir()
        order.note_latest(name, present)
        with suppress(OSError, AttributeError):
            os.setxattr(self.folder, _LATEST, name.encode())
        return draft

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if isinstance(full := write_error(self.folder, error), DiskFullError):
                raise full from error
            raise InputError(f"Cannot keep shots in {self.folder}: {error.strerror}. Choose another store.") from error


def _dated(moment: datetime) -> Entry:
    keys = {"taken": moment.astimezone(UTC).isoformat(timespec="milliseconds")}
    return keys | ({"clock": "synchronised"} if is_clock_synchronised() else {})


def file_in(shot: Path, name: str) -> Path | None:
    """An ordinary file of the shot. Neither the name nor a link leads out of it."""
    with suppress(OSError, ValueError, RuntimeError):
        if (path := (shot / name).resolve()).is_relative_to(shot.resolve()) and path.is_file():
            return path
    return None
