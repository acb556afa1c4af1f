"""What triggers can ask of the daemon."""

from __future__ import annotations

import logging
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from srcapture.cameras.camera import Description
from srcapture.config.schema import Config
from srcapture.daemon.darkroom import Darkroom
from srcapture.daemon.room import Room
from srcapture.daemon.shutter import Shutter
from srcapture.daemon.ticket import file_names, fusing_of
from srcapture.daemon.vitals import Vitals
from srcapture.formats.manifest import read_json
from srcapture.remote.protocol import refusal
from srcapture.store import upkeep
from srcapture.store.shots import FAILURE, REPORT, Store
from srcore.errors import InputError

log = logging.getLogger(__name__)

_ERROR_SECONDS = 5.0  # for which a refused or failed shot shows
_VITAL_PARTS = {"camera", "store", "darkroom", "shutter"}


class Appliance:
    """The caller has the store's lock."""

    def __init__(self, config: Config, store: Store) -> None:
        self.config, self.store, self.vitals = config, store, Vitals()
        upkeep.recover(store)
        room = Room(store, config)
        self.darkroom = Darkroom(store, room, self.vitals, config.limits.fusing_patience)
        self.shutter = Shutter(config, store, room, self.darkroom, self.vitals)
        for name in upkeep.unfused(store):
            self.darkroom.add(name)

    def start(self) -> None:
        if self.darkroom:
            log.info("%d shots are still to be fused.", len(self.darkroom))
        self.vitals.start("shutter", self.shutter.run)
        self.vitals.start("darkroom", self.darkroom.run)

    def stop(self) -> None:
        """A burst that is under way is finished, if it can be."""
        self.vitals.stopping.set()
        self.darkroom.interrupt()
        self.vitals.wind_down(patience=5, at_most=40)

    @property
    def state(self) -> str:
        if not self.shutter.has_started:
            return "starting"
        if self.shutter.is_capturing:
            return "capturing"
        lately = max(self.shutter.last_refusal, self.darkroom.last_failure) > time.monotonic() - _ERROR_SECONDS
        if lately or self.vitals.problems.keys() & _VITAL_PARTS:
            return "error"
        return "working" if self.darkroom else "ready"

    def status(self) -> dict[str, Any]:
        about, free = self.shutter.description, None
        with suppress(OSError):
            free = round(self.store.free_bytes() / 1e6)
        sources = self.config.sources or (None,)
        members = (about.members or [about]) if about else [None] * len(sources)
        return {
            "state": self.state,
            "queue": len(self.darkroom),
            "fusing": self.darkroom.progress,
            "warm": self.darkroom.is_warm,
            "latest": self.shutter.latest,
            "free_mb": free,
            "store": str(self.store.folder),
            "cameras": [_camera_status(*pair) for pair in zip(sources, members, strict=True)],
            "presets": list(self.config.presets),
            "problems": self.vitals.problems,
        }

    def find(self, name: str) -> Path:
        if shot := self.store.find((self.shutter.latest or "") if name == "latest" else name):
            return shot
        raise refusal("no-shot", f"There is no shot {name!r:.40}. An id looks like 20260101-120000-000.")

    def result(self, shot: Path) -> dict[str, Any]:
        """Raises `RefusedError` for a shot that has failed."""
        state, files, warnings = self.darkroom.state_of(shot.name), {}, list[Any]()
        if not state and (shot / REPORT).exists():
            state, warnings = "done", _noted(shot / REPORT, "warnings") or []
        elif not state and ((shot / FAILURE).exists() or shot.name in self.darkroom.unrecorded_failures):
            reason = self.darkroom.unrecorded_failures.get(shot.name) or _noted(shot / FAILURE, "reason")
            raise refusal("failed", f"{shot.name} could not be fused, and its frames are kept. {reason}")
        elif not state:  # put there by hand, or its mark was removed
            self.darkroom.add(shot.name)
            state = "waiting"
        with suppress(InputError):
            files = {
                part: str(shot / name) for part, name in file_names(fusing_of(shot)).items() if (shot / name).exists()
            }
        return {"id": shot.name, "state": state, "folder": str(shot), **files, "warnings": warnings}


def _camera_status(source: str | None, about: Description | None) -> dict[str, Any]:
    if not about:
        return {"source": source, "names": [], "size": None, "notices": []}
    return {"source": source, "names": [about.source, *about.aliases], "size": about.size, "notices": about.notices}


def _noted(path: Path, key: str) -> Any:
    with suppress(InputError, AttributeError):
        return None if path.is_symlink() else read_json(path).get(key)
    return None
