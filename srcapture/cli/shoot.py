"""`srcam shoot`."""

from __future__ import annotations

import sys
from argparse import Namespace
from dataclasses import replace

from srcapture.cameras.sources import open_backend
from srcapture.cameras.supervisor import SupervisedCamera
from srcapture.cli.fuse import job_from
from srcapture.cli.summary import summarise
from srcapture.cli.terminal import complain, progress_bar, say
from srcapture.develop.run import develop
from srcapture.store.shots import PICTURE, REPORT, Store
from srcore.errors import InputError
from srcore.limits import MAX_FRAMES, check_burst_size, check_range
from srcore.progress import Tracker


def run(args: Namespace) -> None:
    job, sources = job_from(args), args.camera or [None]
    job.check()
    if len(sources) > 1:
        raise InputError("This srcam shoots with one camera at a time. Give --camera once.")
    # Supervision needs Linux, as real cameras do. The simulated one also runs elsewhere.
    with (SupervisedCamera if sys.platform == "linux" else open_backend)(sources[0]) as camera:
        about = camera.description
        count = about.usual_frames if args.frames is None else args.frames
        check_range("--frames", count, 1, MAX_FRAMES)
        check_burst_size(count, *about.size)
        job.check_against(about.size, count, about.files)
        with progress_bar(not args.quiet) as progress, (tracker := Tracker(progress)).stage("capture"):
            shot = Store(args.store).save(tracker.counted(camera.burst(count), count))
    for notice in about.notices:
        complain(notice)
    if not args.quiet:
        say(f"Stored {count} frames in {shot}.")
    job = replace(job, pictures=(*job.pictures, shot / PICTURE), reports=(*job.reports, shot / REPORT))
    with progress_bar(not args.quiet) as progress:
        outcome = develop([shot], job, progress)
    summarise(outcome, job.pictures[0], args.quiet)
