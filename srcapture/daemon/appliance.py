"""What triggers can ask of the daemon."""

from __future__ import annotations

import logging
import math
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from srcapture.cameras.camera import Description
from srcapture.config.recipe import FusionSettings
from srcapture.config.schema import Config
from srcapture.daemon.disk_quota import DiskQuota
from srcapture.daemon.health import Health
from srcapture.daemon.job_file import ask_again, file_names, fusing_of, is_owed, job_for
from srcapture.daemon.job_queue import JobQueue
from srcapture.daemon.shutter import Shutter
from srcapture.formats.inputs import Selection, find_inputs
from srcapture.formats.manifest import read_json
from srcapture.remote.protocol import refusal
from srcapture.store import maintenance
from srcapture.store.shots import FAILURE, REPORT, Store, file_in
from srcore.errors import InputError

log = logging.getLogger(__name__)

_ERROR_SECONDS = 5.0  # for which a refused or failed shot shows
_VITAL_PARTS = {"camera", "store", "fusing", "shutter"}


class Appliance:
    """The caller has the store's lock."""

    def __init__(self, config: Config, store: Store) -> None:
        self.config, self.store, self.health = config, store, Health()
        maintenance.recover(store)
        self._quota, self._asking = (quota := DiskQuota(store, config)), threading.Lock()
        self.jobs = JobQueue(store, quota, self.health, config.limits.fusing_patience)
        self.shutter = Shutter(config, store, quota, self.jobs, self.health)
        for name in store.ids():
            if is_owed(store.folder / name):
                self.jobs.add(name)

    def start(self) -> None:
        if self.jobs:
            log.info("%d shots are still to be fused.", len(self.jobs))
        self.health.start("shutter", self.shutter.run)
        self.health.start("fusing", self.jobs.run)

    def stop(self) -> None:
        """A burst that is under way is finished, if it can be."""
        self.health.stopping.set()
        self.jobs.interrupt()
        self.health.wind_down(patience=5, at_most=40)

    @property
    def state(self) -> str:
        if not self.shutter.has_started:
            return "starting"
        if self.shutter.is_capturing:
            return "capturing"
        lately = max(self.shutter.last_refusal, self.jobs.last_failure) > time.monotonic() - _ERROR_SECONDS
        if lately or self.health.problems.keys() & _VITAL_PARTS:
            return "error"
        return "working" if self.jobs else "ready"

    def status(self) -> dict[str, Any]:
        about, free = self.shutter.description, None
        with suppress(OSError):
            free = round(self.store.free_bytes() / 1e6)
        sources = self.config.sources or (None,)
        members = (about.members or [about]) if about else [None] * len(sources)
        return {
            "state": self.state,
            "queue": len(self.jobs),
            "fusing": self.jobs.progress,
            "warm": self.jobs.is_warm,
            "latest": self.shutter.latest,
            "free_mb": free,
            "store": str(self.store.folder),
            "cameras": [_camera_status(*pair) for pair in zip(sources, members, strict=True)],
            "presets": list(self.config.presets),
            "problems": self.health.problems,
        }

    def find(self, name: str) -> Path:
        if shot := self.store.find((self.shutter.latest or "") if name == "latest" else name):
            return shot
        raise refusal("no-shot", f"There is no shot {name!r:.40}. An id looks like 20260101-120000-000.")

    def progress_of(self, shot: Path) -> tuple[str, str | None]:
        """Its state, and the reason if the last try to fuse it failed."""
        if state := self.jobs.state_of(shot.name):
            return state, None
        reason = self.jobs.unrecorded_failures.get(shot.name) or noted(shot, FAILURE).get("reason")
        failed = reason or (shot / FAILURE).exists()
        return "done" if (shot / REPORT).exists() else "failed" if failed else "stored", reason

    def fuse_again(self, shot: Path, fusing: FusionSettings) -> None:
        fusing, inputs = replace(fusing, fuse=True, preview=False), find_inputs([shot], Selection(crops=fusing.crops))
        (job := job_for(shot, fusing)).check_against(inputs.size, len(inputs.frames), inputs.files)
        if any(path.is_symlink() for path in job.outputs):
            raise refusal("store", f"A result of {shot.name} is a link, and is not written through.")
        with self._asking:
            if self.jobs.state_of(shot.name):
                raise refusal("busy", f"{shot.name} is still being fused. Ask again once it is done.")
            self._quota.claim(math.prod(inputs.size), 0, fusing, len(self.jobs), may_delete=False)
            ask_again(shot, fusing)
            self.jobs.unrecorded_failures.pop(shot.name, None)
            self.jobs.add(shot.name)

    def result(self, shot: Path) -> dict[str, Any]:
        """Raises `RefusedError` for a shot that has failed."""
        (state, reason), files = self.progress_of(shot), {}
        if state == "failed":
            raise refusal("failed", f"{shot.name} could not be fused, and its frames are kept. {reason}")
        if state == "stored" and is_owed(shot):  # put there by hand, or its mark was removed
            self.jobs.add(shot.name)
            state = "waiting"
        warnings = (noted(shot, REPORT).get("warnings") or []) if state == "done" else []
        with suppress(InputError):
            files = {
                part: str(shot / name) for part, name in file_names(fusing_of(shot)).items() if (shot / name).exists()
            }
        return {"id": shot.name, "state": state, "folder": str(shot), **files, "warnings": warnings}


def _camera_status(source: str | None, about: Description | None) -> dict[str, Any]:
    if not about:
        return {"source": source, "names": [], "size": None, "notices": []}
    return {"source": source, "names": [about.source, *about.aliases], "size": about.size, "notices": about.notices}


def noted(shot: Path, name: str) -> dict[str, Any]:
    """One of its JSON files; nothing if that is missing or damaged."""
    with suppress(InputError):
        if (path := file_in(shot, name)) and isinstance(document := read_json(path), dict):
            return document
    return {}
