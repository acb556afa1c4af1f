"""The shutter button and the status LED, on the Pi's header."""

from __future__ import annotations

import errno
import time
from datetime import timedelta
from pathlib import Path

import gpiod
from gpiod.line import Bias, Direction, Edge, Value

from srcapture.config.schema import ButtonTable, LedTable
from srcapture.daemon.appliance import Appliance
from srcapture.triggers.attachment import keep_attached
from srcapture.triggers.blinking import PATTERNS, SLOT_SECONDS, SLOTS

DEVICES = Path("/dev")
# The header's chip on a Pi 5, a Pi 4 and the older boards. Its number changes between kernels.
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")


def start_button(appliance: Appliance, table: ButtonTable) -> None:
    low = table.pressed == "low"
    settings = gpiod.LineSettings(
        direction=Direction.INPUT,
        active_low=low,
        bias=Bias.PULL_UP if low else Bias.PULL_DOWN,
        edge_detection=Edge.RISING,  # towards active
        debounce_period=timedelta(milliseconds=table.debounce_ms),
    )

    def watch(line: gpiod.LineRequest) -> None:
        while appliance.health.rest(0):
            for _ in line.read_edge_events() if line.wait_edge_events(0.2) else ():
                appliance.shutter.order(appliance.config.recipe(table.preset), "button")

    keep_attached(appliance.health, "button", lambda: _request(table, settings), watch)


def start_led(appliance: Appliance, table: LedTable) -> None:
    settings = gpiod.LineSettings(direction=Direction.OUTPUT, active_low=table.lit == "low")

    def blink(line: gpiod.LineRequest) -> None:
        while appliance.health.rest(SLOT_SECONDS - time.monotonic() % SLOT_SECONDS):
            slot = round(time.monotonic() / SLOT_SECONDS) % SLOTS
            line.set_value(table.pin, Value(PATTERNS[appliance.state] >> slot & 1))
        line.set_value(table.pin, Value.INACTIVE)

    keep_attached(appliance.health, "LED", lambda: _request(table, settings), blink)


def _request(table: ButtonTable | LedTable, settings: gpiod.LineSettings) -> gpiod.LineRequest:
    with gpiod.Chip(str(find_chip(table.chip))) as chip:
        if table.pin >= (lines := chip.get_info().num_lines):
            raise OSError(f"its chip has only the pins 0 to {lines - 1}")
        try:
            return chip.request_lines({table.pin: settings}, consumer="srcam")
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            raise OSError(f"pin {table.pin} is in use by {chip.get_line_info(table.pin).consumer}") from error


def find_chip(label: str | None) -> Path:
    labels, closed = {}, []
    for path in sorted(DEVICES.glob("gpiochip*")):
        try:
            with gpiod.Chip(str(path)) as chip:
                labels[chip.get_info().label] = path
        except PermissionError:
            closed.append(path)
    for wanted in [label] if label else _HEADER_LABELS:
        if wanted in labels:
            return labels[wanted]
    if closed:
        raise OSError(f"this user may not open {closed[0]}. Add it to the group gpio")
    sought = f"the label {label!r}" if label else "the label of a Pi's header"
    raise OSError(f"no GPIO chip has {sought}. Labels here: {', '.join(labels) or 'none'}")
