"""Whether the store has room for another shot, and the only two settings that delete one."""

from __future__ import annotations

import shutil
import threading
from contextlib import suppress

from srcapture.config.recipe import FusionSettings
from srcapture.config.schema import Config
from srcapture.remote.protocol import refusal
from srcapture.store import maintenance
from srcapture.store.shots import Store

_USUAL_RESERVE, _MOST_RESERVED_SHARE = 200e6, 0.05
_SMALL_FILES = 50_000


class DiskQuota:
    def __init__(self, store: Store, config: Config) -> None:
        self._store, self._retention, self._reserve_mb = store, config.retention, config.limits.reserve_mb
        self._deleting = threading.Lock()

    def claim(self, pixels: int, frames: int, fusing: FusionSettings, unfused: int, *, may_delete: bool) -> None:
        """By sizes without compression, and with room for the pictures that are still owed."""
        deep = fusing.linear or fusing.picture in ("tif", "dng")
        picture = pixels * fusing.scale**2 * ((6 if deep else 3) + fusing.preview) + _SMALL_FILES
        needed = frames * 3 * pixels + (unfused + 1) * picture + self._reserve()
        if self._retention.make_room and needed <= shutil.disk_usage(self._store.folder).total:
            if not may_delete:
                return
            self._make_room(needed)
        if (free := self._store.free_bytes()) < needed:
            raise refusal(
                "disk-full",
                f"The disk of {self._store.folder} has {free / 1e6:.1f} MB free, and a shot needs "
                f"{needed / 1e6:.1f} MB with the reserve. Move shots away, or see [retention].",
            )

    def trim(self) -> None:
        if most := self._retention.max_shots:
            with self._deleting, suppress(OSError):
                for name in maintenance.fused(self._store)[:-most]:
                    maintenance.delete(self._store, name)

    def _make_room(self, needed: float) -> None:
        if self._store.free_bytes() >= needed:
            return
        with self._deleting:
            names = maintenance.fused(self._store)[:-1]
            held = sum(file.lstat().st_size for name in names for file in (self._store.folder / name).iterdir())
            if self._store.free_bytes() + held < needed:  # something else fills the disk, and deleting would not help
                return
            for name in names:
                if self._store.free_bytes() < needed:
                    maintenance.delete(self._store, name)

    def _reserve(self) -> float:
        if self._reserve_mb is not None:
            return 1e6 * self._reserve_mb
        return min(_USUAL_RESERVE, _MOST_RESERVED_SHARE * shutil.disk_usage(self._store.folder).total)
