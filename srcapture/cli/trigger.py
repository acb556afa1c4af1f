"""`srcam trigger`."""

from __future__ import annotations

from argparse import Namespace

from srcapture.cli.delivery import deliver, wanted_suffix
from srcapture.remote.client import connect
from srcapture.remote.protocol import Command, parse_options
from srcore.errors import InputError


def run(args: Namespace) -> None:
    options = parse_options([word.lower() for word in args.options] + [f"preset={args.preset}"] * bool(args.preset))
    if (suffix := wanted_suffix(args.output)) and options.setdefault("picture", suffix) != suffix:
        raise InputError(f"picture={options['picture']} does not suit the name {args.output}.")
    if args.wait or args.output:
        options.setdefault("fuse", "true")
    with connect(args.config) as client:
        name = client.ask(Command("SHOOT", options=options))
        deliver(client, client.ask_json("WAIT", name) if args.wait or args.output else {"id": name}, args)
