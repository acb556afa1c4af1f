"""`srcam trigger`."""

from __future__ import annotations

from argparse import Namespace

from srcapture.cli.delivery import deliver, destination
from srcapture.cli.waiting import finished, shoot
from srcapture.remote.client import connect
from srcapture.remote.protocol import parse_options
from srcore.errors import InputError


def run(args: Namespace) -> None:
    options = parse_options([word.lower() for word in args.options] + [f"preset={args.preset}"] * bool(args.preset))
    if waits := bool(args.wait or args.output):
        options.setdefault("fuse", "true")
    with destination(args) as suffix:
        if suffix and options.setdefault("picture", suffix) != suffix:
            raise InputError(f"picture={options['picture']} does not suit the name {args.output}.")
        with connect(args.config) as client:
            name = shoot(client, options, shows_progress=waits)
            deliver(client, finished(client, name) if waits else {"id": name}, args)
