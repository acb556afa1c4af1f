"""`srcam fuse`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields
from typing import Any

from srcapture.cli.summary import summarise
from srcapture.cli.terminal import progress_bar
from srcapture.cli.values import given_settings
from srcapture.config.recipe import FusionSettings
from srcapture.develop.job import Job
from srcapture.develop.run import develop
from srcapture.formats.buffers import parse_layout
from srcapture.formats.inputs import Selection
from srcore.methods.catalogue import Choices


def run(args: Namespace) -> None:
    with progress_bar(not args.quiet) as progress:
        report = develop(args.inputs, job_from(args), progress, selection_from(args, args.camera))
    summarise(report, args.output, args.quiet)


def selection_from(args: Namespace, camera: str | None) -> Selection:
    keys = {"camera": camera} | {key: getattr(args, key) for key in ("bayer", "binning", "black_level", "white_level")}
    layout = parse_layout(args.buffer) if args.buffer else None
    part = FusionSettings(crop=getattr(args, "crop", None), range=given_settings(args, FusionSettings).get("range"))
    return Selection(part.frame_range, part.crops, layout, {k: value for k, value in keys.items() if value is not None})


def job_from(args: Namespace) -> Job:
    pictures, reports = ((path,) if path else () for path in (args.output, args.report))
    return Job(pictures, reports, args.compare, diagnostics=args.diagnostics, **settings_from(args))


def settings_from(args: Namespace) -> dict[str, Any]:
    """The fields of a `Job` that the command line has set."""
    given = {key: getattr(args, key) for key in ("register", "training", "max_memory", "overwrite")}
    given |= {"options": dict(args.option or ()), "calibrations": () if args.no_calibration else None}
    settings, known = given_settings(args, FusionSettings), {item.name for item in fields(Choices)} | {"linear"}
    return {key: settings[key] for key in settings.keys() & known} | {k: v for k, v in given.items() if v is not None}
