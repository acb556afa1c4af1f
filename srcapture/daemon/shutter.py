"""Owns the camera. It takes the shots that are ordered, in turn, and between them sees that it still could."""

from __future__ import annotations

import logging
import math
import queue
import time
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field

from firmware_host import BoxError, TriggerBox
from srcapture.cameras.bracket import Bracketed
from srcapture.cameras.camera import Camera, CameraError, Capture, Description
from srcapture.cameras.rig import open_cameras
from srcapture.cameras.supervisor import DEADLINE, OPENING_DEADLINE, SupervisedCamera
from srcapture.config.recipe import Recipe
from srcapture.config.schema import Config
from srcapture.daemon.disk_quota import DiskQuota
from srcapture.daemon.health import Backoff, Health
from srcapture.daemon.job_file import is_owed, job_document, job_for
from srcapture.daemon.job_queue import JobQueue
from srcapture.daemon.staging import staged_burst
from srcapture.daemon.viewfinder import Viewfinder
from srcapture.formats.atomic import DiskFullError, WriteError
from srcapture.formats.crops import crop_for, size_after_crop
from srcapture.remote.protocol import RefusedError, refusal
from srcapture.store import maintenance
from srcapture.store.shots import Store
from srcore.errors import InputError, SrcamError

log = logging.getLogger(__name__)

MOST_ORDERS = 32
_CHECK_INTERVAL, _LIVE_INTERVAL = 0.5, 0.025  # seconds
_LONGEST_STEP = 120.0  # a frame and its writing, or the actuator's way back, beyond what the recipe asks
_CODES = {DiskFullError: "disk-full", WriteError: "store", CameraError: "camera", BoxError: "box", InputError: "value"}


@dataclass(frozen=True)
class _Order:
    recipe: Recipe
    by: str
    triggered: float = field(default_factory=time.monotonic)
    outcome: Future[str] = field(default_factory=Future)


class Shutter:
    def __init__(self, config: Config, store: Store, quota: DiskQuota, jobs: JobQueue, health: Health) -> None:
        self._config, self._store, self._quota, self._jobs, self._health = config, store, quota, jobs, health
        self._orders: queue.Queue[_Order] = queue.Queue(MOST_ORDERS)
        self._camera: Camera | None = None
        self._reopening = Backoff(longest=10)
        self.viewfinder = Viewfinder()
        self.box: TriggerBox | None = None
        self.has_started = self.is_capturing = False
        self.latest = next(reversed(store.ids()), None)
        self.last_refusal = -float("inf")

    @property
    def description(self) -> Description | None:
        return self._camera.description if self._camera else None

    def order(self, recipe: Recipe, by: str) -> Future[str]:
        """It gives the id once the frames are on disk, or raises `RefusedError`."""
        order = _Order(recipe, by)
        if self._health.stopping.is_set():
            self._refuse(order, _stopping())
            return order.outcome
        try:
            self._orders.put_nowait(order)
        except queue.Full:
            self._refuse(order, refusal("busy", f"{MOST_ORDERS} triggers are already waiting for the camera."))
        return order.outcome

    def run(self) -> None:
        self._look_around()
        self.has_started = True
        checked = time.monotonic()
        while self._health.rest(0):
            try:
                self._serve(self._orders.get(timeout=_LIVE_INTERVAL if self.viewfinder.is_watched else _CHECK_INTERVAL))
            except queue.Empty:
                if time.monotonic() >= checked + _CHECK_INTERVAL:
                    self._look_around()
                    checked = time.monotonic()
                self._show()
        with suppress(queue.Empty):
            while True:
                self._refuse(self._orders.get_nowait(), _stopping())
        if self._camera:
            self._camera.close()

    def _look_around(self) -> None:
        with suppress(RefusedError):
            if self._reopening.is_due and not self._health.stopping.is_set():
                self._working_camera()
        with suppress(RefusedError):
            if about := self.description:
                self._claim_room(about, self._config.shot, may_delete=False)

    def _show(self) -> None:
        if self._camera and self._orders.empty() and "camera" not in self._health.problems:
            try:
                self.viewfinder.serve(self._camera)
            except (SrcamError, OSError) as error:
                self._health.report("camera", error)

    def _working_camera(self) -> Camera:
        self._health.beat(OPENING_DEADLINE + DEADLINE)
        try:
            if not self._camera:
                self._camera = open_cameras(self._config.sources, SupervisedCamera)
                for about in self._camera.description.cameras:
                    log.info("The camera is %s, with %dx%d pixels.", about.source, *about.size)
                for notice in self._camera.description.notices:
                    log.warning("%s", notice)
            self._camera.heartbeat = lambda: None  # a burst's own would shorten the time that opening may take
            self._camera.check()
        except (SrcamError, OSError) as error:
            self._reopening.note(success=False)
            self._health.report("camera", error)
            raise refusal("camera", str(error)) from error
        self._reopening.note(success=True)
        self._health.report("camera", None)
        self._health.report("rig", " ".join(self._camera.faults.values()) or None)
        return self._camera

    def _claim_room(self, about: Description, recipe: Recipe, *, may_delete: bool) -> None:
        frames, usual = recipe.frames or about.usual_frames, recipe is self._config.shot
        try:
            self._store.create()
            self._quota.claim(about.pixels, frames, recipe, len(self._jobs), may_delete=may_delete)
        except (RefusedError, OSError) as error:
            if isinstance(error, OSError):
                error = refusal("store", f"Cannot keep shots in {self._store.folder}: {error.strerror}.")
            if usual:  # the figures change all the time, so they stay out of what is logged as the state
                self._health.report("store", "The disk is full." if error.code == "disk-full" else error)
            raise error from None
        if usual:
            self._health.report("store", None)

    def _serve(self, order: _Order) -> None:
        try:
            name = self._take(order)
        except (SrcamError, OSError) as error:
            self._refuse(order, self._as_refusal(error))
        else:
            self.latest, self.last_refusal = name, -float("inf")
            order.outcome.set_result(name)
        finally:
            self.is_capturing = False

    def _take(self, order: _Order) -> str:
        recipe, camera = order.recipe, self._working_camera()
        about = camera.description
        frames = recipe.frames or (len(recipe.lamps) if recipe.in_turn else about.usual_frames)
        job_for(self._store.folder, recipe).check_against(_largest_part(recipe, about), about.checked_total(frames))
        if recipe.fuse and (waiting := len(self._jobs)) >= self._config.limits.queue:
            raise refusal("queue-full", f"{waiting} shots are waiting to be fused. Wait, or raise queue in [limits].")
        self._claim_room(about, recipe, may_delete=True)
        self.is_capturing = True
        if not self._health.rest(max(order.triggered + recipe.delay - time.monotonic(), 0)):
            raise _stopping()
        try:
            with closing(self._captures(camera, frames, recipe)) as captures:
                name = self._store.save(captures, job=job_document(recipe, order.by, order.triggered)).name
        except (SrcamError, OSError):
            for name in maintenance.recover(self._store):
                if is_owed(self._store.folder / name):
                    self._jobs.add(name)
            raise
        log.info("Stored %s: %d frames, by %s.", name, frames, order.by)
        if recipe.fuse:
            self._jobs.add(name)
        return name

    def _captures(self, camera: Camera, frames: int, recipe: Recipe) -> Generator[Capture, None, None]:
        box, table = self.box, self._config.box
        if recipe.needs_box and not box:
            raise BoxError(self._health.problems.get("trigger box", "The trigger box is not connected yet."))
        travel = frames * abs(recipe.nudge_by) + abs(recipe.nudge_from or 0) if recipe.nudge == "stepper" else 0
        longest = _LONGEST_STEP + travel / recipe.step_hz + recipe.settle
        camera.heartbeat = lambda: self._health.beat(longest)
        camera.heartbeat()
        camera = Bracketed(camera, recipe.bracket, frames) if recipe.bracket else camera
        with ExitStack() as stack:
            captures: Iterator[Capture]
            if box and table and (recipe.needs_box or (table.pulse_us and not table.pulse_hz)):
                captures = stack.enter_context(closing(staged_burst(camera, frames, recipe, box, table, time.sleep)))
            else:
                captures = camera.burst(frames)
            for capture in captures:
                camera.heartbeat()
                yield capture

    def _as_refusal(self, error: Exception) -> RefusedError:
        if isinstance(error, RefusedError):
            return error
        if isinstance(error, CameraError):
            self._health.report("camera", error)
        about_store = isinstance(error, InputError) and isinstance(error.__cause__, OSError)
        return refusal("store" if about_store else _CODES.get(type(error), "store"), str(error))

    def _refuse(self, order: _Order, error: RefusedError) -> None:
        log.warning("Refused a shot by %s: %s", order.by, error)
        self.last_refusal = time.monotonic()
        order.outcome.set_exception(error)


def _largest_part(recipe: Recipe, about: Description) -> tuple[int, int]:
    """Of the crops of those cameras that work."""
    members = about.members or [about]
    crops = [(member, crop_for(recipe.crops, number, len(members))) for number, member in enumerate(members) if member]
    return max((size_after_crop(member.size, crop) for member, crop in crops), key=math.prod)


def _stopping() -> RefusedError:
    return refusal("stopping", "The daemon is stopping.")
