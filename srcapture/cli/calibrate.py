"""`srcam calibrate`."""

from __future__ import annotations

import os
import tempfile
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from srcapture.calibration.forget import forget
from srcapture.calibration.make import calibrate
from srcapture.cli.capture import capture, daemon_for
from srcapture.cli.fuse import selection_from
from srcapture.cli.terminal import complain, say
from srcapture.cli.values import typed_settings
from srcapture.config.recipe import CaptureSettings
from srcapture.develop.job import Job
from srcapture.formats.inputs import Input, Inputs, find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.picture import Picture
from srcapture.formats.spill_store import SpillStore
from srcapture.remote.protocol import Command
from srcore.compute.progress import Tracker
from srcore.compute.resources import ResourceLimits, within_limits
from srcore.errors import InputError

_RESIDENT = 100 << 20  # bytes of frames that stay in the memory
_LASTING = Path("/var/tmp")


def run(args: Namespace) -> None:
    if args.inputs and len(args.camera or ()) > 1:
        raise InputError("Files can be given only one --camera. For several, name them in burst.json.")
    (job := Job(pictures=(), compare=args.plot, overwrite=args.overwrite)).check()
    with job.guarding(), tempfile.TemporaryDirectory(prefix="srcam-", dir=_scratch_folder()) as scratch:
        named = args.camera[0] if args.inputs and args.camera else None
        paths, selection = args.inputs or [_take(args, Path(scratch))], selection_from(args, named)
        if args.forget:
            for forgotten in forget(args.part, paths, selection):
                _tell(forgotten.sentence, forgotten.warnings)
            return
        inputs = find_inputs(paths, selection)
        job.check_against((1, 1), 1, inputs.files)
        with closing(SpillStore(Path(scratch), _RESIDENT)) as spill, within_limits(ResourceLimits(keep=spill.keep)):
            _measure(args, inputs)


def _scratch_folder() -> Path | None:
    """One that is on a disk. The usual one of a Pi is often memory itself."""
    return _LASTING if "TMPDIR" not in os.environ and os.access(_LASTING, os.W_OK) else None


def _measure(args: Namespace, inputs: Inputs) -> None:
    loaded = load_pictures(inputs, Tracker())
    for item in loaded:
        if isinstance(item, Input):
            complain(f"warning: {item.name} was skipped: {item.fault}.")
    frames = [(item, source) for item, source in zip(loaded, inputs.frames, strict=True) if isinstance(item, Picture)]
    for measured in calibrate(args.part, frames, args.plot):
        _tell(measured.sentence, measured.warnings)


def _tell(sentence: str, warnings: Sequence[str]) -> None:
    say(sentence)
    for warning in warnings:
        complain(f"warning: {warning}")


def _take(args: Namespace, scratch: Path) -> Path:
    with daemon_for(args) as daemon:
        if not daemon:
            return capture(args, scratch, quiet=False)[0]
        client, status = daemon
        options = {"method": "fast", "scale": "1", "bracket": "none"}
        options |= typed_settings(args, CaptureSettings)
        return Path(status["store"], client.ask(Command("SHOOT", options=options)))
