"""`srcam batch`."""

from __future__ import annotations

import time
from argparse import Namespace
from contextlib import closing

from srcapture import machine
from srcapture.batch.bursts import named_bursts
from srcapture.batch.local import Processes
from srcapture.batch.run import MOST_JOBS, Executor, outcomes
from srcapture.batch.task import BatchOptions
from srcapture.cli.fuse import selection_from, settings_from
from srcapture.cli.terminal import complain, say
from srcapture.develop.job import Job
from srcore.burst.limits import check_range
from srcore.errors import InputError, SrcamError
from srcore.plurals import counted


def run(args: Namespace) -> None:
    options = BatchOptions(args.output, args.picture, settings_from(args), selection_from(args, args.camera))
    Job((), **options.settings).check()
    if args.jobs is not None:
        check_range("--jobs", args.jobs, 1, MOST_JOBS)
    bursts = named_bursts(args.bursts, args.output)
    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {args.output}: {error.strerror}.") from error
    tell = (lambda _: None) if args.quiet else say
    tell(f"{counted(len(bursts), 'burst')} to {args.output}.")
    began, fused, errors = time.monotonic(), 0, list[Exception]()
    with closing(outcomes(bursts, options, _executor(args, len(bursts)), again=args.again)) as stream:
        for count, outcome in enumerate(stream, 1):
            if outcome.error:
                errors.append(outcome.error)
                complain(f"{outcome.name} failed: {outcome.error}")
            elif report := outcome.report:
                fused += 1
                used, left = (
                    sum(f["used"] for f in report["frames"]),
                    (len(bursts) - count) * (time.monotonic() - began) / fused,
                )
                estimate = f"; about {left / 60:.0f} min left" * (left > 60)
                frames = counted(len(report["frames"]), "frame")
                tell(f"[{count}/{len(bursts)}] {outcome.name}: {used} of {frames}{estimate}")
                for warning in report["warnings"]:
                    complain(f"warning: {outcome.name}: {warning['message']}")
    summary = f"Fused: {fused}. Done before: {len(bursts) - fused - len(errors)}. Failed: {len(errors)}."
    if errors:
        raise (InputError if all(isinstance(error, InputError) for error in errors) else SrcamError)(summary)
    tell(summary)


def _executor(args: Namespace, bursts: int) -> Executor:
    if not args.scheduler:
        return Processes(args.jobs, args.max_memory, min(bursts, machine.core_count()))
    try:
        from srcapture.batch.cluster import Cluster
    except ImportError as error:
        raise SrcamError("--scheduler needs Dask. In the clone, run: scripts/setup cluster") from error
    return Cluster(args.scheduler, args.jobs, complain)
