"""`srcam shoot`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from srcapture.cli.capture import capture, daemon_for
from srcapture.cli.fuse import job_from
from srcapture.cli.summary import summarise
from srcapture.cli.terminal import progress_bar, say
from srcapture.cli.through_daemon import shoot_through
from srcapture.develop.run import develop
from srcapture.formats.inputs import Selection
from srcapture.store.shots import PICTURE, REPORT
from srcapture.text import counted


def run(args: Namespace) -> None:
    job = job_from(args)
    job.check()
    job.check_spares([args.config] if args.config else [])
    with daemon_for(args) as daemon:
        if daemon:
            with job.guarding():
                shoot_through(*daemon, args)
            return
        stored = capture(args, args.store or Path("shots"), args.quiet, job)
    shot = stored.folder
    if not args.quiet:
        say(f"Stored {counted(stored.frames, 'frame')}{' of each camera' * (len(args.camera or ()) > 1)} in {shot}.")
    job = replace(job, pictures=(*job.pictures, shot / PICTURE), reports=(*job.reports, shot / REPORT))
    with progress_bar(not args.quiet) as progress:
        report = develop([shot], job, progress, Selection(crops=stored.crops), is_accepted=True)
    summarise(report, job.pictures[0], args.quiet)
