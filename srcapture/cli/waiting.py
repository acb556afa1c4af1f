"""Waits for the daemon, and shows on a terminal how far it is."""

from __future__ import annotations

import time
from typing import Any

from srcapture.cli.terminal import progress_bar
from srcapture.remote.client import Client
from srcapture.remote.protocol import QUEUED, Command

_POLL = 0.2  # seconds


def shoot(client: Client, options: dict[str, str], *, shows_progress: bool) -> str:
    """The id, once the frames are safe."""
    with progress_bar(shows_progress) as draw:
        if draw:
            draw("capture", 0)
        return client.ask(Command("SHOOT", options=options))


def finished(client: Client, name: str, *, shows_progress: bool = True) -> dict[str, Any]:
    with progress_bar(shows_progress) as draw:
        while draw and (result := client.ask_json("RESULT", name))["state"] in QUEUED:
            name, status = result["id"], client.ask_json("STATUS")  # a later shot may become the latest
            if (fusing := status["fusing"]) and fusing["id"] == name:
                draw(fusing["stage"], fusing["share"])
            else:
                draw("waiting" if status["warm"] else "warming up", 0)
            time.sleep(_POLL)
        return client.ask_json("WAIT", name)
