"""`srcam status`."""

from __future__ import annotations

import json
from argparse import Namespace

from srcapture.cli.terminal import say
from srcapture.remote.address import named_config
from srcapture.remote.client import connect, statuses


def run(args: Namespace) -> None:
    with connect(args.config) as client:
        status = client.ask_json("STATUS")
    others = [] if named_config(args.config) else [one for one in statuses(None) if one["store"] != status["store"]]
    if args.json:
        say(json.dumps(status | {"others": [one.get("config") for one in others]}))
        return
    say(f"State:   {status['state']}{'' if status['warm'] else ', and the kernels are warming up'}")
    for camera in status["cameras"]:
        size = ", {}x{}".format(*camera["size"]) if camera["size"] else ""
        say(f"Camera:  {next(iter(camera['names']), camera['source'] or 'none found yet')}{size}")
        for notice in camera["notices"]:
            say(f"Note:    {notice}")
    fusing = "; {id} is at {stage}, {share:.0%}".format(**status["fusing"]) if status["fusing"] else ""
    say(f"To fuse: {status['queue']}{fusing}")
    say(f"Latest:  {status['latest'] or 'none'}")
    say(f"Store:   {status['store']}, with {status['free_mb']} MB free")
    if status["presets"]:
        say(f"Presets: {', '.join(status['presets'])}")
    for part, problem in status["problems"].items():
        say(f"Problem: {part}: {problem}")
    for other in others:
        reach = f" Reach it with --config {other['config']}." if "config" in other else ""
        say(f"Also:    another daemon is {other['state']}, with the store {other['store']}.{reach}")
