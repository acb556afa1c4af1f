"""`srcam fuse`."""

from __future__ import annotations

from argparse import Namespace

from srcapture.cli.summary import summarise
from srcapture.cli.terminal import progress_bar
from srcapture.develop.job import Job
from srcapture.develop.run import develop


def run(args: Namespace) -> None:
    with progress_bar(not args.quiet) as progress:
        outcome = develop(args.inputs, job_from(args), progress)
    summarise(outcome, args.output, args.quiet)


def job_from(args: Namespace) -> Job:
    return Job(
        pictures=(args.output,) if args.output else (),
        reports=(args.report,) if args.report else (),
        compare=args.compare,
        scale=args.scale,
        method=args.method,
        reference=args.reference,
        blur=args.blur,
        linear=args.linear,
    )
