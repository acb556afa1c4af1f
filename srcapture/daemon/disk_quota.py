"""Whether the store can take another shot, and the only two settings that delete one unasked."""

from __future__ import annotations

import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from srcapture.config.recipe import FusionSettings
from srcapture.config.schema import Config
from srcapture.formats.atomic import DiskFullError, write_error
from srcapture.remote.protocol import refusal
from srcapture.store import maintenance
from srcapture.store.shots import Store

log = logging.getLogger(__name__)

_USUAL_RESERVE, _MOST_RESERVED_SHARE = 200e6, 0.05
_SMALL_FILES = 50_000
_FRAME_BYTES = 3  # for each pixel


def bytes_needed(pixels: int, frames: int, fusing: FusionSettings, unfused: int = 0) -> float:
    """By sizes without compression, and with room for the pictures that are still owed."""
    deep = fusing.linear or fusing.picture in ("tif", "dng")
    picture = pixels * fusing.scale**2 * ((6 if deep else 3) + fusing.preview) + _SMALL_FILES
    return frames * _FRAME_BYTES * pixels + (unfused + 1) * picture


def reserve_bytes(reserve_mb: float | None, total: int) -> float:
    return min(_USUAL_RESERVE, _MOST_RESERVED_SHARE * total) if reserve_mb is None else 1e6 * reserve_mb


class DiskQuota:
    def __init__(self, store: Store, config: Config) -> None:
        self._store, self._retention, self._reserve_mb = store, config.retention, config.limits.reserve_mb
        self._deleting = threading.Lock()

    def check_writable(self, *, by_trial: bool) -> None:
        """Raises `RefusedError`. A trial also finds a disk that only claims to take files."""
        with self.explaining():
            self._store.create()
            if by_trial or not os.access(self._store.folder, os.R_OK | os.W_OK | os.X_OK):
                with (
                    os.scandir(self._store.folder),
                    tempfile.TemporaryFile(buffering=0, dir=self._store.folder) as file,
                ):
                    file.write(b"?")

    def claim(self, size: float, *, may_delete: bool) -> None:
        """Room for so many bytes beside the reserve. Raises `RefusedError`."""
        with self.explaining():
            total = shutil.disk_usage(self._store.folder).total
            needed = size + reserve_bytes(self._reserve_mb, total)
            if self._retention.make_room and needed <= total:
                if not may_delete:
                    return
                self._make_room(needed)
            free = self._store.free_bytes()
        if free < needed:
            raise refusal(
                "disk-full",
                f"The disk of {self._store.folder} has {free / 1e6:.1f} MB free, and a shot needs "
                f"{needed / 1e6:.1f} MB with the reserve. Move shots away, or see [retention].",
            )

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """A fault of the store's disk becomes a `RefusedError`."""
        try:
            yield
        except OSError as error:
            code = "disk-full" if isinstance(write_error(self._store.folder, error), DiskFullError) else "store"
            raise refusal(code, f"Cannot keep shots in {self._store.folder}: {error.strerror}.") from error

    def trim(self) -> None:
        if most := self._retention.max_shots:
            with self._deleting, suppress(OSError):
                for name in maintenance.fused(self._store)[:-most]:
                    self._delete(name)

    def _make_room(self, needed: float) -> None:
        if self._store.free_bytes() >= needed:
            return
        with self._deleting:
            names = maintenance.fused(self._store)[:-1]
            held = 0
            for name in names:
                with suppress(FileNotFoundError):  # a user may be deleting it
                    held += sum(file.lstat().st_size for file in (self._store.folder / name).iterdir())
            if self._store.free_bytes() + held < needed:  # something else fills the disk, and deleting would not help
                return
            for name in names:
                if self._store.free_bytes() < needed:
                    self._delete(name)

    def _delete(self, name: str) -> None:
        try:
            maintenance.delete(self._store, name)
        except OSError as error:
            log.warning("Cannot delete %s: %s.", name, error.strerror)
        else:
            log.info("Deleted %s, as [retention] asks.", name)
