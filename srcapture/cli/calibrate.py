"""`srcam calibrate`."""

from __future__ import annotations

import tempfile
from argparse import Namespace
from pathlib import Path

from srcapture.calibration.make import calibrate, forget
from srcapture.cli.capture import capture, daemon_for
from srcapture.cli.fuse import selection_from
from srcapture.cli.terminal import complain, say
from srcapture.formats.inputs import Input, find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.picture import Picture
from srcapture.remote.protocol import Command
from srcore.compute.progress import Tracker
from srcore.errors import InputError


def run(args: Namespace) -> None:
    if args.inputs and len(args.camera or ()) > 1:
        raise InputError("Files can be given only one --camera. For several, name them in burst.json.")
    with tempfile.TemporaryDirectory(prefix="srcam-") as scratch:
        named = args.camera[0] if args.inputs and args.camera else None
        inputs = find_inputs(args.inputs or [_take(args, Path(scratch))], selection_from(args, named))
        loaded = load_pictures(inputs, Tracker())
    for item in loaded:
        if isinstance(item, Input):
            complain(f"warning: {item.name} was skipped: {item.fault}.")
    frames = [
        (item, source.keys) for item, source in zip(loaded, inputs.frames, strict=True) if isinstance(item, Picture)
    ]
    for sentence in (forget if args.forget else calibrate)(args.part, frames):
        say(sentence)


def _take(args: Namespace, scratch: Path) -> Path:
    with daemon_for(args) as daemon:
        if not daemon:
            return capture(args.camera or [], args.frames, None, scratch, quiet=False)[0]
        client, status = daemon
        options = {"method": "fast", "scale": "1", "bracket": "none"} | (
            {"frames": str(args.frames)} if args.frames else {}
        )
        return Path(status["store"], client.ask(Command("SHOOT", options=options)))
