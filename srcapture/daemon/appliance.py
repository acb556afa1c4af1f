"""What triggers can ask of the daemon."""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import Any

from srcapture.cameras.camera import Description
from srcapture.config.recipe import FusionSettings
from srcapture.config.schema import Config
from srcapture.daemon import results
from srcapture.daemon.camera_keeper import CameraKeeper
from srcapture.daemon.disk_quota import DiskQuota, bytes_needed
from srcapture.daemon.health import Health
from srcapture.daemon.job_file import ask_again, file_names, fusing_of, is_owed, job_for, selection_for
from srcapture.daemon.job_queue import JobQueue
from srcapture.daemon.shutter import Shutter
from srcapture.formats.inputs import find_inputs
from srcapture.remote.protocol import refusal
from srcapture.store import maintenance
from srcapture.store.shots import PREVIEW, REPORT, Store
from srcapture.text import counted
from srcore.errors import InputError, SrcamError

log = logging.getLogger(__name__)

# A problem with one of these has cost a shot or its picture, or would.
_VITAL_PARTS = {"camera", "store", "settings", "queue", "fusing", "worker", "shutter", "last shot", "last picture"}


class Appliance:
    """The daemon's parts, put together. The caller holds the store, with `Store.exclusive`."""

    def __init__(self, config: Config, store: Store) -> None:
        self.config, self.store, self.health = config, store, Health()
        maintenance.recover(store)
        maintenance.drop_uploads(store)
        self.quota, self.camera = DiskQuota(store, config), CameraKeeper(config, self.health)
        self.jobs = JobQueue(store, self.quota, self.health, config.limits.fusing_patience)
        self.shutter = Shutter(config, store, self.camera, self.quota, self.jobs, self.health)
        self._asking, self._damage = threading.Lock(), dict[str, str]()  # of the shots that were fused again for it
        for name in store.ids():
            if is_owed(store.folder / name):
                self.jobs.add(name)

    def start(self) -> None:
        if self.jobs:
            log.info("Still to be fused: %s.", counted(len(self.jobs), "shot"))
        self.health.start("shutter", self.shutter.run)
        self.health.start("fusing", self.jobs.run)

    def stop(self) -> None:
        """A burst that is under way is finished, if it can be."""
        self.health.stopping.set()
        self.jobs.interrupt()
        self.health.wind_down(patience=5, at_most=40)

    @property
    def state(self) -> str:
        return self._state(self.health.problems)

    def status(self) -> dict[str, Any]:
        about, problems, free = self.camera.description, self.health.problems, None
        with suppress(OSError):
            free = round(self.store.free_bytes() / 1e6)
        sources = self.config.sources or (None,)
        members = (about.members or [about]) if about else [None] * len(sources)
        return {
            "state": self._state(problems),
            "queue": len(self.jobs),
            "fusing": self.jobs.progress,
            "warm": self.jobs.is_warm,
            "latest": self.store.latest(),
            "free_mb": free,
            "config": str(self.config.file),
            "store": str(self.store.folder),
            "cameras": [_camera_status(*pair) for pair in zip(sources, members, strict=True)],
            "presets": list(self.config.presets),
            "problems": problems,
        }

    def find(self, name: str) -> Path:
        with self.quota.explaining():
            self.store.renew_lock()
        return results.find_shot(self.store, name)

    def listing(self, before: str | None, limit: int) -> dict[str, Any]:
        return results.listing(self.store, self.standing_of, before, limit)

    def standing_of(self, shot: Path, *, thorough: bool = False) -> results.Standing:
        if state := self.jobs.state_of(shot.name):
            return state, None
        return results.stored_standing(shot, self.jobs.unrecorded_failures.get(shot.name), thorough=thorough)

    def delete(self, name: str, by: str) -> None:
        results.delete_shot(self.store, name)
        self.jobs.cancel(name)
        self._damage.pop(name, None)
        log.info("Deleted %s, by %s.", name, by)

    def fuse_again(self, shot: Path, fusing: FusionSettings) -> None:
        fusing, inputs = replace(fusing, fuse=True, preview=False), find_inputs([shot], selection_for(fusing))
        job_for(shot, fusing).check_against(inputs.size, len(inputs.frames), inputs.files)
        with self._asking:
            if self.jobs.state_of(shot.name):
                raise refusal("busy", f"{shot.name} is still being fused. Ask again once it is done.")
            self.quota.claim(bytes_needed(math.prod(inputs.size), 0, fusing, len(self.jobs)), may_delete=False)
            self._damage.pop(shot.name, None)
            self._queue_again(shot, fusing)

    def result(self, shot: Path) -> dict[str, Any]:
        """It queues a shot whose picture is owed or damaged. Raises `RefusedError` for one that has failed."""
        with self._asking:
            state, reason = self.standing_of(shot, thorough=True)
            if state == "failed":
                raise refusal("failed", f"{shot.name} could not be fused, and its frames are kept. {reason}")
            if state == "damaged":
                self._mend(shot, str(reason))
                state = "waiting"
            elif state == "stored" and is_owed(shot):  # put there by hand, or its mark was removed
                self.jobs.add(shot.name)
                state = "waiting"
        warnings = (results.report_of(shot) or {}).get("warnings", []) if state == "done" else []
        if damage := self._damage.get(shot.name):
            message = f"The result of {shot.name} was found damaged, and so is fused again. {damage}"
            warnings = [{"code": "damaged-result", "message": message}, *warnings]
        files = _whole_files(shot, is_checked=state == "done")
        return {"id": shot.name, "state": state, "folder": str(shot), **files, "warnings": warnings}

    def _state(self, problems: Mapping[str, str]) -> str:
        if not self.shutter.has_started:
            return "starting"
        if self.shutter.is_capturing:
            return "capturing"
        if problems.keys() & _VITAL_PARTS or (self.config.shot.needs_box and "trigger box" in problems):
            return "error"
        return "working" if self.jobs else "ready"

    def _mend(self, shot: Path, damage: str) -> None:
        log.warning("The result of %s is damaged. %s", shot.name, damage)
        try:
            if PREVIEW in results.damaged_files(shot, thorough=False):  # one that exists is not made again
                (shot / PREVIEW).unlink()
            self._queue_again(shot, replace(results.stated_fusing(shot), fuse=True))
        except (SrcamError, OSError) as error:
            raise refusal("store", f"The result of {shot.name} is damaged. {damage} {error}") from error
        self._damage[shot.name] = damage

    def _queue_again(self, shot: Path, fusing: FusionSettings) -> None:
        if any(path.is_symlink() for path in job_for(shot, fusing).outputs):
            raise refusal("store", f"A result of {shot.name} is a link, and is not written through.")
        ask_again(shot, fusing)
        self.jobs.unrecorded_failures.pop(shot.name, None)
        self.jobs.add(shot.name)


def _whole_files(shot: Path, *, is_checked: bool) -> dict[str, str]:
    """While it is fused again, its old files are still there."""
    damaged = {} if is_checked or not (shot / REPORT).exists() else results.damaged_files(shot, thorough=True)
    with suppress(InputError):
        names = {part: name for part, name in file_names(fusing_of(shot)).items() if name not in damaged}
        return {part: str(shot / name) for part, name in names.items() if (shot / name).exists()}
    return {}


def _camera_status(source: str | None, about: Description | None) -> dict[str, Any]:
    if not about:
        unknown = dict.fromkeys(("size", "lens", "most_frames", "memory"))
        return {"source": source, "names": [], "notices": [], "controls": {}, **unknown}
    return {
        "source": source,
        "names": [about.source, *about.aliases],
        "size": about.size,
        "notices": about.notices,
        "controls": about.ranges,
        "lens": about.lens and astuple(about.lens),
        "most_frames": about.most_frames,
        "memory": asdict(about.memory),
    }
