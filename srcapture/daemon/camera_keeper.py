"""Keeps the camera open, set and streaming between shots, and opens it anew when it has failed."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from srcapture.cameras.camera import Camera, Description
from srcapture.cameras.controls import Controls
from srcapture.cameras.fitting import crop_notices, memory_for_shots
from srcapture.cameras.rig import open_cameras
from srcapture.cameras.supervisor import DEADLINE, OPENING_DEADLINE, SupervisedCamera
from srcapture.config.schema import Config
from srcapture.daemon.feasibility import crops_for_memory
from srcapture.daemon.health import Backoff, Health
from srcapture.daemon.viewfinder import Viewfinder
from srcapture.remote.protocol import RefusedError, refusal
from srcore.errors import InputError, SrcamError

log = logging.getLogger(__name__)


class CameraKeeper:
    """Only the shutter's thread calls its methods."""

    def __init__(self, config: Config, health: Health) -> None:
        self._config, self._health = config, health
        self._camera: Camera | None = None
        self._applied = Controls()
        self._reopening = Backoff(longest=10)
        self.viewfinder = Viewfinder()
        # It is found once, before any helper process starts, so that all shots of a time-lapse show the same part.
        self.memory = memory_for_shots()

    @property
    def description(self) -> Description | None:
        """The camera's description, with a notice if only a part of the usual shot fits the memory."""
        return self._with_crop_notices(camera.description) if (camera := self._camera) else None

    def working(self, controls: Controls) -> Camera:
        """With these controls, if it has them. Raises `RefusedError`."""
        self._health.beat(OPENING_DEADLINE + DEADLINE)
        with self._reporting():
            camera = self._camera = self._camera or self._opened()
            camera.heartbeat = lambda: None  # a burst's own would shorten the time that opening may take
            camera.check()
            self._apply(camera, controls)
        self._reopening.note(success=True)
        self._health.report("camera", None)
        self._health.report("rig", " ".join(camera.faults.values()) or None)
        return camera

    def look_after(self) -> None:
        with suppress(RefusedError):
            if self._reopening.is_due and not self._health.stopping.is_set():
                self.working(self._between_shots)

    def serve_viewfinder(self) -> None:
        if self._camera and "camera" not in self._health.problems:
            with suppress(RefusedError), self._reporting():
                if self.viewfinder.is_watched and (controls := self._between_shots) != self._applied:
                    self._apply(self._camera, controls)
                self.viewfinder.serve(self._camera, self._applied)

    def make_way(self, reason: str) -> None:
        """Close the camera to free its memory. The next use opens it again."""
        self.close()
        self._camera = None
        self._health.report("camera", reason)

    def close(self) -> None:
        if self._camera:
            self._camera.close()

    @property
    def _between_shots(self) -> Controls:
        """Those of [shot], so that a button need not wait for them, unless somebody is trying others."""
        return self.viewfinder.controls if self.viewfinder.is_watched else self._config.shot.controls

    def _opened(self) -> Camera:
        camera = open_cameras(self._config.sources, SupervisedCamera)
        for about in camera.description.cameras:
            log.info("The camera is %s, with %dx%d pixels.", about.source, *about.size)
        for notice in self._with_crop_notices(camera.description).notices:
            log.warning("%s", notice)
        return camera

    def _with_crop_notices(self, about: Description) -> Description:
        try:
            crops = crops_for_memory(self._config.shot, about, self.memory)
        except InputError:  # the status has it among its problems
            return about
        members = about.members or [about]
        noted = [
            member and replace(member, notices=[*member.notices, *crop_notices(member, crop)])
            for member, crop in zip(members, crops or [None] * len(members), strict=True)
        ]
        return Description.of_rig(noted) if about.members else noted[0] or about

    def _apply(self, camera: Camera, controls: Controls) -> None:
        try:
            camera.description.check_controls(controls)
        except InputError:  # no fault of the camera's, and told where they came from
            return
        camera.adjust(controls)
        self._applied = controls

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (SrcamError, OSError) as error:
            self._reopening.note(success=False)
            self._health.report("camera", error)
            raise refusal("camera", str(error)) from error
