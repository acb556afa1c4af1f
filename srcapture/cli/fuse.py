"""`srcam fuse`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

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
    keys = {"camera": camera} | {key: getattr(args, key) for key in ("bayer", "binning", "black_level", "white_level")}
    layout = parse_layout(args.buffer) if args.buffer else None
    return Selection(
        args.range,
        getattr(args, "crop", None) or (),
        layout,
        {key: value for key, value in keys.items() if value is not None},
    )


def job_from(args: Namespace) -> Job:
    pictures, reports = ((path,) if path else () for path in (args.output, args.report))
    return Job(pictures, reports, args.compare, diagnostics=args.diagnostics, **settings_from(args))


def settings_from(args: Namespace) -> dict[str, Any]:
    """The fields of a `Job` that the command line has set."""
    given = {
        key: getattr(args, key)
        for key in ("scale", "method", "reference", "blur", "register", "training", "max_memory")
    }
    given |= {"linear": args.linear or None, "options": dict(args.option or ())}
    given |= {"calibrations": () if args.no_calibration else None}
    return {key: value for key, value in given.items() if value is not None}
