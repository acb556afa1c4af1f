"""`srcam result`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from srcapture.cli.delivery import deliver, wanted_suffix
from srcapture.remote.client import connect
from srcore.errors import InputError


def run(args: Namespace) -> None:
    suffix, part = wanted_suffix(args.output), "preview" if args.preview else "picture"
    with connect(args.config) as client:
        result = client.ask_json("WAIT" if args.wait or (args.output and not args.preview) else "RESULT", args.id)
        if suffix and part in result and (stored := Path(result[part]).suffix) != f".{suffix}":
            raise InputError(f"The {part} is a {stored} file. End the name so, or use 'srcam fuse {result['folder']}'.")
        deliver(client, result, args, part)
