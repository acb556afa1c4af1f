"""Whether the store can take another shot, and the only two settings that delete one unasked."""

from __future__ import annotations

import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise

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
        self._fused: set[str] = set()  # so that `trim` need not examine every shot again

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

    def claim(self, size: float, *, may_delete: bool, later: float = 0) -> None:
        """See that `size` bytes fit beside the reserve, or raise `RefusedError` with nothing deleted.

        Under make_room, `may_delete` deletes the shots that are in the way, unless `later` more bytes could not follow.
        Without `may_delete`, make_room is trusted to find the room, and no shot is examined.
        """
        with self.explaining():
            needed = self._with_reserve(size)
            if self._store.free_bytes() >= needed:
                return
            if not may_delete and self._retention.make_room and needed <= self._total_bytes():
                return
            with self._deleting:
                if later:
                    self._in_the_way(needed + later)
                for name in self._in_the_way(needed):
                    self._delete(name)

    def check_possible(self, size: float) -> None:
        """Raise `RefusedError` unless `claim` could find room for `size` bytes. It deletes nothing."""
        with self.explaining():
            self._in_the_way(self._with_reserve(size))

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """A fault of the store's disk becomes a `RefusedError`."""
        try:
            yield
        except OSError as error:
            code = "disk-full" if isinstance(write_error(self._store.folder, error), DiskFullError) else "store"
            raise refusal(code, f"Cannot keep shots in {self._store.folder}: {error.strerror}.") from error

    def trim(self) -> None:
        """Delete the oldest fused shots beyond max_shots."""
        if most := self._retention.max_shots:
            with self._deleting, suppress(OSError):
                fused = [name for name in self._store.ids() if name in self._fused or self._is_fused(name)]
                self._fused = set(fused)
                for name in filter(self._is_fused, fused[:-most]):
                    self._delete(name)

    def _total_bytes(self) -> int:
        return shutil.disk_usage(self._store.folder).total

    def _with_reserve(self, size: float) -> float:
        return size + reserve_bytes(self._reserve_mb, self._total_bytes())

    def _is_fused(self, name: str) -> bool:
        return maintenance.is_fused(self._store.folder / name)

    def _in_the_way(self, needed: float) -> list[str]:
        """Return the shots that must go for `needed` bytes to be free, or raise `RefusedError` if all are too few."""
        free = room = self._store.free_bytes()
        if free >= needed:
            return []
        if self._retention.make_room and needed <= self._total_bytes():
            names = []
            for name, _ in pairwise(filter(self._is_fused, self._store.ids())):  # the latest picture always stays
                if freed := maintenance.freed_bytes(self._store.folder / name):
                    names.append(name)
                    room += freed
                if room >= needed:
                    return names
        raise refusal(
            "disk-full",
            f"The disk of {self._store.folder} has {free / 1e6:.1f} MB free, and a shot needs "
            f"{needed / 1e6:.1f} MB with the reserve. Move shots away, or see [retention].",
        )

    def _delete(self, name: str) -> None:
        try:
            maintenance.delete(self._store, name)
        except OSError as error:
            log.warning("Cannot delete %s: %s.", name, error.strerror)
        else:
            log.info("Deleted %s, as [retention] asks.", name)
