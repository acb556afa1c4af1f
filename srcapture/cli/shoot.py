"""`srcam shoot`."""

from __future__ import annotations

import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from srcapture.cameras.camera import CameraError
from srcapture.cameras.sources import open_backend
from srcapture.cameras.supervisor import SupervisedCamera
from srcapture.cli.fuse import job_from
from srcapture.cli.summary import summarise
from srcapture.cli.terminal import complain, progress_bar, say
from srcapture.cli.through_daemon import holds, shoot_through
from srcapture.develop.job import Job
from srcapture.develop.run import develop
from srcapture.remote.client import NoDaemonError, NotAllowedError, connect
from srcapture.store.shots import PICTURE, REPORT, Store
from srcore.errors import InputError
from srcore.limits import MAX_FRAMES, check_burst_size, check_range
from srcore.progress import Tracker


def run(args: Namespace) -> None:
    job, (source, *others) = job_from(args), args.camera or [None]
    job.check()
    if others:
        raise InputError("This srcam shoots with one camera at a time. Give --camera once.")
    try:
        client = connect(args.config)
    except NoDaemonError as absence:
        if args.config and not source:  # the file's camera is meant, and another one is no substitute
            raise
        try:
            return _shoot(source, job, args)
        except CameraError as error:
            raise CameraError(f"{error} {absence}") if isinstance(absence, NotAllowedError) else error from None
    with client:
        if holds(status := client.ask_json("STATUS"), source):
            return shoot_through(client, status, args)
    return _shoot(source, job, args)


def _shoot(source: str | None, job: Job, args: Namespace) -> None:
    # Supervision needs Linux, as real cameras do. The simulated one also runs elsewhere.
    with (SupervisedCamera if sys.platform == "linux" else open_backend)(source) as camera:
        about = camera.description
        count = about.usual_frames if args.frames is None else args.frames
        check_range("--frames", count, 1, MAX_FRAMES)
        check_burst_size(count, *about.size)
        job.check_against(about.size, count, about.files)
        with progress_bar(not args.quiet) as progress, (tracker := Tracker(progress)).stage("capture"):
            shot = Store(args.store or Path("shots")).save(tracker.counted(camera.burst(count), count))
    for notice in about.notices:
        complain(notice)
    if not args.quiet:
        say(f"Stored {count} frames in {shot}.")
    job = replace(job, pictures=(*job.pictures, shot / PICTURE), reports=(*job.reports, shot / REPORT))
    with progress_bar(not args.quiet) as progress:
        report = develop([shot], job, progress)
    summarise(report, job.pictures[0], args.quiet)
