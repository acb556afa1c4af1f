"""Takes the shots that are ordered, in turn."""

from __future__ import annotations

import logging
import queue
import time
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field

from firmware_host import BoxError, TriggerBox
from srcapture.cameras.bracket import Bracketed
from srcapture.cameras.camera import Camera, CameraError, Capture
from srcapture.cameras.fitting import marked
from srcapture.config.recipe import Recipe
from srcapture.config.schema import Config
from srcapture.daemon.camera_keeper import CameraKeeper
from srcapture.daemon.disk_quota import DiskQuota, bytes_needed
from srcapture.daemon.feasibility import check_recipe, frame_count, with_crops
from srcapture.daemon.health import Health
from srcapture.daemon.job_file import is_owed, job_document
from srcapture.daemon.job_queue import JobQueue
from srcapture.daemon.readiness import Readiness
from srcapture.daemon.staging import staged_burst
from srcapture.formats.atomic import DiskFullError, WriteError
from srcapture.machine import release_memory
from srcapture.remote.protocol import RefusedError, refusal
from srcapture.store import maintenance
from srcapture.store.shots import Store
from srcapture.text import counted
from srcore.errors import InputError, SrcamError

log = logging.getLogger(__name__)

MOST_ORDERS = 32
_CHECK_INTERVAL, _LIVE_INTERVAL = 0.5, 0.025  # seconds
_LONGEST_STEP = 120.0  # a frame and its writing, or the actuator's way back, beyond what the recipe asks
_CODES = {DiskFullError: "disk-full", WriteError: "store", CameraError: "camera", BoxError: "box", InputError: "value"}
_ANSWERED = ("socket", "serial", "web")  # the triggers that are told of their own mistakes
_COMPILING = "The camera is closed while the kernels are compiled, which needs all memory. That happens only once."


@dataclass(frozen=True)
class _Order:
    recipe: Recipe
    by: str
    triggered: float = field(default_factory=time.monotonic)
    outcome: Future[str] = field(default_factory=Future)


class Shutter:
    def __init__(
        self, config: Config, store: Store, keeper: CameraKeeper, quota: DiskQuota, jobs: JobQueue, health: Health
    ) -> None:
        self._config, self._store, self._keeper = config, store, keeper
        self._quota, self._jobs, self._health = quota, jobs, health
        self._readiness = Readiness(config, quota, jobs, health, keeper.memory)
        self._orders: queue.Queue[_Order] = queue.Queue(MOST_ORDERS)
        self.box: TriggerBox | None = None
        self.has_started = self.is_capturing = False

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
        checked = self._look_around()
        self.has_started = True
        while self._health.rest(0):
            pause = _LIVE_INTERVAL if self._keeper.viewfinder.is_watched else _CHECK_INTERVAL
            try:
                self._serve(self._orders.get(timeout=pause))
            except queue.Empty:
                if time.monotonic() >= checked + _CHECK_INTERVAL:
                    checked = self._look_around()
                if self._orders.empty():
                    self._keeper.serve_viewfinder()
        with suppress(queue.Empty):
            while True:
                self._refuse(self._orders.get_nowait(), _stopping())
        self._keeper.close()

    def _look_around(self) -> float:
        if self._jobs.needs_all_memory:
            self._keeper.make_way(_COMPILING)
        else:
            self._keeper.look_after()
        self._readiness.review(self._keeper.description)
        return time.monotonic()

    def _serve(self, order: _Order) -> None:
        try:
            name = self._take(order)
        except (SrcamError, OSError) as error:
            self._refuse(order, self._as_refusal(error))
        else:
            self._health.flash("last shot", None)
            self._readiness.review(self._keeper.description)  # a time-lapse may leave no pause for it
            order.outcome.set_result(name)
        finally:
            self.is_capturing = False
            release_memory()

    def _take(self, order: _Order) -> str:
        if self._jobs.needs_all_memory:
            raise refusal("camera", _COMPILING)
        recipe, camera = order.recipe, self._keeper.working(order.recipe.controls)
        fitted = check_recipe(recipe, about := camera.description, self._keeper.memory)
        recipe = with_crops(recipe, fitted)
        frames = frame_count(recipe, about.usual_frames)
        if recipe.fuse:
            self._jobs.check_room(self._config.limits.queue)
        self._quota.check_writable(by_trial=False)
        size = bytes_needed(about.pixels, frames, recipe, len(self._jobs))
        self._quota.claim(size, may_delete=False)
        self.is_capturing = True
        if not self._health.rest(max(order.triggered + recipe.delay - time.monotonic(), 0)):
            raise _stopping()
        box = self.box
        if recipe.needs_box and not box:
            raise BoxError(self._health.problems.get("trigger box", "The trigger box is not connected yet."))
        if self._config.retention.make_room:  # last, so that a shot which is refused deletes nothing
            self._quota.claim(size, may_delete=True)
        try:
            with closing(self._captures(camera, frames, recipe, box)) as captures:
                job = job_document(recipe, order.by, order.triggered)
                name = self._store.save(marked(captures, fitted), job=job).name
        except (SrcamError, OSError):
            for name in maintenance.recover(self._store):
                if is_owed(self._store.folder / name):
                    self._jobs.add(name)
            raise
        log.info("Stored %s: %s, by %s.", name, counted(frames, "frame"), order.by)
        if recipe.fuse:
            self._jobs.add(name)
        return name

    def _captures(
        self, camera: Camera, frames: int, recipe: Recipe, box: TriggerBox | None
    ) -> Generator[Capture, None, None]:
        table = self._config.box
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
                release_memory()  # of the frame before, which the camera's process may be waiting for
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
        if error.code in ("store", "disk-full"):
            self._readiness.doubt_store()
        if not (isinstance(error, InputError) and order.by in _ANSWERED):
            self._health.flash("last shot", f"A shot was refused. {error}")
        order.outcome.set_exception(error)


def _stopping() -> RefusedError:
    return refusal("stopping", "The daemon is stopping.")
