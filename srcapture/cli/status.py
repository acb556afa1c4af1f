"""`srcam status`."""

from __future__ import annotations

import json
from argparse import Namespace

from srcapture.cli.terminal import say
from srcapture.remote.client import connect


def run(args: Namespace) -> None:
    with connect(args.config) as client:
        status = client.ask_json("STATUS")
    if args.json:
        say(json.dumps(status))
        return
    say(f"State:   {status['state']}{'' if status['warm'] else ', and the kernels are warming up'}")
    for camera in status["cameras"]:
        size = ", {}x{}".format(*camera["size"]) if camera["size"] else ""
        say(f"Camera:  {next(iter(camera['names']), camera['source'] or 'none found yet')}{size}")
    fusing = "; {id} is at {stage}, {share:.0%}".format(**status["fusing"]) if status["fusing"] else ""
    say(f"To fuse: {status['queue']}{fusing}")
    say(f"Latest:  {status['latest'] or 'none'}")
    say(f"Store:   {status['store']}, with {status['free_mb']} MB free")
    if status["presets"]:
        say(f"Presets: {', '.join(status['presets'])}")
    for part, problem in status["problems"].items():
        say(f"Problem: {part}: {problem}")
