"""Shots at even intervals, for a time-lapse."""

from __future__ import annotations

import time

from srcapture.config.schema import TimerTable
from srcapture.daemon.appliance import Appliance


def start_timer(appliance: Appliance, table: TimerTable) -> None:
    """The setting of the clock does not disturb it. A tick is passed over while the last one's burst is under way."""
    health = appliance.health

    def run() -> None:
        while not appliance.shutter.has_started and health.rest(0.05):
            pass
        began, outcome, pause = time.monotonic(), None, 0.0
        while health.rest(pause):
            if not outcome or outcome.done():
                outcome = appliance.shutter.order(appliance.config.recipe(table.preset), "timer")
            pause = table.seconds - (time.monotonic() - began) % table.seconds

    health.start("timer", run)
