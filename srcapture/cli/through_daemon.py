"""`srcam shoot`, when a daemon holds the camera."""

from __future__ import annotations

import io
import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from srcapture.cli.delivery import save
from srcapture.cli.summary import summarise
from srcapture.cli.terminal import complain, say
from srcapture.cli.values import typed_settings
from srcapture.cli.waiting import finished, shoot
from srcapture.config.recipe import Request
from srcapture.formats.suffixes import usual_suffix
from srcapture.remote.client import Client
from srcore.errors import InputError

_ONLY_FOR_FUSE = ("diagnostics", "no_calibration", "max_memory", "option", "register", "training")


def holds(status: dict[str, Any], source: str | None) -> bool:
    """Whether the daemon has the camera that the user means."""
    if source is None or any(source == camera["source"] for camera in status["cameras"]):
        return True
    kind, _, detail = source.partition(":")
    name = "" if "=" in (first := detail.partition(",")[0]) else first
    for camera in status["cameras"]:
        if kind.lower() in ("pi", "usb") and f"{kind.lower()}:{name}" in camera["names"]:
            if "=" in detail:
                raise InputError(
                    f"The daemon holds {camera['names'][0]}, with its own settings. Give none, or stop it."
                )
            return True
    return False


def shoot_through(client: Client, status: dict[str, Any], args: Namespace) -> None:
    """What the command line leaves open is as the daemon's [shot] has it."""
    own = [key for key in _ONLY_FOR_FUSE if getattr(args, key) not in (None, False, "auto")]
    if own:
        raise InputError(f"The daemon holds the camera. Give --{own[0].replace('_', '-')} to 'srcam fuse' on its shot.")
    if args.store and args.store.resolve() != Path(status["store"]).resolve():
        complain(f"The daemon holds the camera, so the shot goes to its store, {status['store']}.")
    options = typed_settings(args, Request) | {"fuse": "true"}
    options |= {key: usual_suffix(path) for key, path in (("picture", args.output), ("compare", args.compare)) if path}
    name = shoot(client, options, shows_progress=not args.quiet)
    for notice in dict.fromkeys(notice for camera in status["cameras"] for notice in camera["notices"]):
        complain(notice)
    if not args.quiet:
        say(f"The daemon stored the frames in {Path(status['store'], name)}.")
    result = finished(client, name, shows_progress=not args.quiet)
    for part, path in {"picture": args.output, "compare": args.compare, "report": args.report}.items():
        if path:
            save(client, name, part, path)
    client.download(name, "report", report := io.BytesIO())
    summarise(json.loads(report.getvalue()), args.output or result["picture"], args.quiet)
