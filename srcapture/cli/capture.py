"""Takes a shot for a command: here, or through the daemon that holds the cameras."""

from __future__ import annotations

import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from srcapture.cameras.bracket import Bracketed
from srcapture.cameras.camera import CameraError, Description
from srcapture.cameras.fitting import fitted_crops, marked, memory_for_shots
from srcapture.cameras.rig import open_cameras
from srcapture.cameras.sources import open_backend
from srcapture.cameras.supervisor import SupervisedCamera
from srcapture.cli.terminal import complain, progress_bar
from srcapture.cli.through_daemon import holds
from srcapture.cli.values import given_settings
from srcapture.config.recipe import CaptureSettings
from srcapture.develop.job import Job
from srcapture.footprint import check_stated
from srcapture.formats.crops import Crops
from srcapture.remote.client import Client, NoDaemonError, NotAllowedError, connect
from srcapture.store.shots import Store
from srcore.compute.progress import Tracker
from srcore.errors import InputError


class StoredShot(NamedTuple):
    """A shot that a command has taken and stored."""

    folder: Path
    frames: int  # that each camera was asked for
    crops: Crops  # the parts to fuse, if the whole frames do not fit the memory


@contextmanager
def daemon_for(args: Namespace) -> Iterator[tuple[Client, dict[str, Any]] | None]:
    """The daemon and its status, if it has the cameras that are meant."""
    try:
        client = connect(args.config)
    except NoDaemonError as absence:
        if args.config and not args.camera:  # the file's camera is meant, and another one is no substitute
            raise
        try:
            yield None
        except CameraError as error:
            raise CameraError(f"{error} {absence}") if isinstance(absence, NotAllowedError) else error from None
        return
    with client:
        status = client.ask_json("STATUS")
        held = [holds(status, source) for source in args.camera or [None]]
        if any(held) and not all(held):
            raise InputError("The daemon holds only some of these cameras. Add the others to it, or stop it.")
        yield (client, status) if all(held) else None


def capture(args: Namespace, store: Path, quiet: bool, job: Job | None = None) -> StoredShot:
    """Take a shot and store it. The job is only checked, so that a shot which cannot be fused is not taken."""
    memory = memory_for_shots()  # before the cameras open, since they are closed again when it is fused
    wanted, sources = CaptureSettings(**given_settings(args, CaptureSettings)), args.camera or []
    # Supervision needs Linux, as real cameras do. The simulated one also runs elsewhere.
    with open_cameras(sources, SupervisedCamera if sys.platform == "linux" else open_backend) as camera:
        about = camera.description
        count = wanted.frames or about.usual_frames
        about.check_controls(wanted.controls)
        total = about.checked_total(count)
        crops = _crops_for(job, about, memory) if job else ()
        if job:
            job.check_against(about.size, total, about.files)
        stepping = Bracketed(camera, wanted.bracket, count) if wanted.bracket else camera
        camera.adjust(wanted.controls)
        time.sleep(wanted.delay)
        captures = stepping.burst(count)
        with progress_bar(not quiet) as progress, (tracker := Tracker(progress)).stage("capture"):
            shot = Store(store).save(tracker.counted(marked(captures, crops), total))
    for notice in about.notices:
        complain(notice)
    return StoredShot(shot, count, crops)


def _crops_for(job: Job, about: Description, memory: int) -> Crops:
    if job.max_memory:
        check_stated(about.size, job.max_memory, "Choose a smaller mode, size or roi")
        return ()
    return fitted_crops(about, (), memory)
