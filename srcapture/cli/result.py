"""`srcam result`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from srcapture.cli.delivery import deliver, destination
from srcapture.cli.waiting import finished
from srcapture.remote.client import connect
from srcore.errors import InputError


def run(args: Namespace) -> None:
    part = "preview" if args.preview else "picture"
    with destination(args) as suffix, connect(args.config) as client:
        waits = args.wait or (args.output and not args.preview)
        result = finished(client, args.id) if waits else client.ask_json("RESULT", args.id)
        if suffix and part in result and (stored := Path(result[part]).suffix) != f".{suffix}":
            raise InputError(f"The {part} is a {stored} file. End the name so, or use 'srcam fuse {result['folder']}'.")
        deliver(client, result, args, part)
