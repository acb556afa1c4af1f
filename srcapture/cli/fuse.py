"""`srcam fuse`."""

from __future__ import annotations

from argparse import Namespace

from srcapture.cli.summary import summarise
from srcapture.cli.terminal import progress_bar
from srcapture.develop.job import Job
from srcapture.develop.run import develop
from srcapture.formats.buffers import parse_layout
from srcapture.formats.inputs import Selection


def run(args: Namespace) -> None:
    with progress_bar(not args.quiet) as progress:
        report = develop(args.inputs, job_from(args), progress, selection_from(args, args.camera))
    summarise(report, args.output, args.quiet)


def selection_from(args: Namespace, camera: str | None) -> Selection:
    keys = {"camera": camera, "bayer": args.bayer, "black_level": args.black_level, "white_level": args.white_level}
    layout = parse_layout(args.buffer) if args.buffer else None
    return Selection(
        args.range,
        getattr(args, "crop", None),
        layout,
        {key: value for key, value in keys.items() if value is not None},
    )


def job_from(args: Namespace) -> Job:
    return Job(
        pictures=(args.output,) if args.output else (),
        reports=(args.report,) if args.report else (),
        compare=args.compare,
        scale=Job.scale if args.scale is None else args.scale,
        method=args.method or Job.method,
        reference=args.reference,
        blur=args.blur,
        linear=args.linear,
        register=args.register,
        options=dict(args.option or ()),
        training=args.training,
        diagnostics=args.diagnostics,
        calibrated=not args.no_calibration,
        max_memory=args.max_memory,
    )
