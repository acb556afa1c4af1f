"""`srcam cameras`."""

from __future__ import annotations

import json
from argparse import Namespace
from dataclasses import asdict

from srcapture.cameras.supervisor import list_cameras
from srcapture.cli.terminal import say


def run(args: Namespace) -> None:
    listings = list_cameras()
    if args.json:
        say(json.dumps({"cameras": [asdict(listing) for listing in listings]}))
        return
    for listing in listings:
        say(f"{listing.source}  ({listing.model})")
        lines = [f"problem: {listing.problem}"] if listing.problem else []
        lines += [f"mode: {mode}" for mode in listing.modes]
        lines += [f"control: {name}, {limits}" for name, limits in listing.controls.items()]
        for line in lines:
            say(f"    {line}")
    if not listings:
        say("No camera was found; 'srcam doctor' may tell why. The simulated one is always there, as --camera sim:.")
