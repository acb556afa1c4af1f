"""The trigger box: its button and LED, and the pulses that keep externally triggered cameras running."""

from __future__ import annotations

from firmware_host import TriggerBox
from srcapture.config.schema import BoxTable
from srcapture.daemon.appliance import Appliance
from srcapture.triggers.attachment import keep_attached
from srcapture.triggers.blinking import PATTERNS


def start_box(appliance: Appliance, table: BoxTable) -> None:
    shutter = appliance.shutter

    def serve(box: TriggerBox) -> None:
        shutter.box, shown = box, None
        try:
            if table.pulse_us and table.pulse_hz:
                box.pulse(table.pulse_us, period_us=round(1e6 / table.pulse_hz), count=None)
            while appliance.health.rest(0) or shutter.is_capturing:
                if (state := appliance.state) != shown:
                    box.led(PATTERNS[shown := state])
                if box.wait_for_press(0.1):
                    shutter.order(appliance.config.recipe(table.preset), "box")
        finally:
            shutter.box = None

    keep_attached(appliance.health, "trigger box", lambda: TriggerBox(table.port), serve)
