"""Takes a shot for a command: here, or through the daemon that holds the cameras."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from srcapture.cameras.bracket import Bracketed
from srcapture.cameras.camera import CameraError
from srcapture.cameras.rig import open_cameras
from srcapture.cameras.sources import open_backend
from srcapture.cameras.supervisor import SupervisedCamera
from srcapture.cli.terminal import complain, progress_bar
from srcapture.cli.through_daemon import holds
from srcapture.develop.job import Job
from srcapture.remote.client import Client, NoDaemonError, NotAllowedError, connect
from srcapture.store.shots import Store
from srcore.burst.limits import MAX_FRAMES, check_range
from srcore.compute.progress import Tracker
from srcore.errors import InputError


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


def capture(
    sources: Sequence[str], frames: int | None, bracket: str | None, store: Path, quiet: bool, job: Job | None = None
) -> tuple[Path, int]:
    """The shot, and how many frames each camera was asked for. The job is only checked."""
    # Supervision needs Linux, as real cameras do. The simulated one also runs elsewhere.
    with open_cameras(sources, SupervisedCamera if sys.platform == "linux" else open_backend) as camera:
        about = camera.description
        count = about.usual_frames if frames is None else frames
        check_range("--frames", count, 1, MAX_FRAMES)
        total = about.checked_total(count)
        if job:
            job.check_against(about.size, total, about.files)
        captures = (Bracketed(camera, bracket, count) if bracket else camera).burst(count)
        with progress_bar(not quiet) as progress, (tracker := Tracker(progress)).stage("capture"):
            shot = Store(store).save(tracker.counted(captures, total))
    for notice in about.notices:
        complain(notice)
    return shot, count
