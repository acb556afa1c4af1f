"""Sees between shots whether the next one could be taken and kept, so that "ready" is true."""

from __future__ import annotations

import math
import time

from srcapture.cameras.camera import Description
from srcapture.config.schema import Config
from srcapture.daemon.disk_quota import DiskQuota, bytes_needed
from srcapture.daemon.feasibility import check_recipe, frame_count
from srcapture.daemon.health import Health
from srcapture.daemon.job_queue import JobQueue
from srcapture.remote.protocol import RefusedError
from srcore.errors import InputError

_TRIAL_INTERVAL = 300.0  # seconds; writing wears a memory card


class Readiness:
    def __init__(self, config: Config, quota: DiskQuota, jobs: JobQueue, health: Health, memory: int) -> None:
        self._config, self._quota, self._jobs, self._health = config, quota, jobs, health
        self._memory = memory
        self._reviewed: Description | None = None
        self._next_trial = -math.inf

    def review(self, about: Description | None) -> None:
        if about and about != self._reviewed:
            self._reviewed = about
            self._review_settings(about)
        self._review_store(about)
        full = len(self._jobs) >= self._config.limits.queue and self._config.shot.fuse
        self._health.report("queue", "The queue is full. A shot is refused until one is fused." if full else None)

    def doubt_store(self) -> None:
        self._next_trial = -math.inf

    def _review_settings(self, about: Description) -> None:
        faults = {}
        for title, recipe in self._config.recipes.items():
            try:
                check_recipe(recipe, about, self._memory)
            except InputError as error:
                faults[title] = f"{title}: {error}"
        self._health.report("settings", faults.pop("[shot]", None))
        self._health.report("presets", " ".join(faults.values()) or None)

    def _review_store(self, about: Description | None) -> None:
        shot, is_trial = self._config.shot, time.monotonic() >= self._next_trial
        try:
            self._quota.check_writable(by_trial=is_trial)
            if is_trial:
                self._next_trial = time.monotonic() + _TRIAL_INTERVAL
            if about:
                frames = frame_count(shot, about.usual_frames)
                self._quota.claim(bytes_needed(about.pixels, frames, shot, len(self._jobs)), may_delete=False)
        except RefusedError as error:
            # The figures change all the time, so they stay out of what is logged as the state.
            self._health.report("store", "The disk is full." if error.code == "disk-full" else error)
        else:
            self._health.report("store", None)
