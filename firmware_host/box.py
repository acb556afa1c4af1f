"""What the trigger box can do."""

from __future__ import annotations

import operator
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

from firmware_host.link import BoxError, Link

__all__ = ["BoxError", "TriggerBox"]


class TriggerBox:
    """The box on a serial port. Threads may share it.

    A wrong argument raises `ValueError`, and all else `BoxError`. Once the box has been unplugged, reset or left
    without a host for 2 s, its outputs are off and every call fails: open it anew.
    """

    def __init__(self, port: str) -> None:
        self._link = Link(port)

    def pulse(self, width_us: int, *, period_us: int | None = None, count: int | None = 1) -> None:
        """Starts low pulses on the trigger output, and returns. With a `count` of None they go on until stopped."""
        width_us = _within("width_us", width_us, 100, 60_000_000)
        period_us = _within("period_us", 2 * width_us if period_us is None else period_us, width_us + 100, 120_000_000)
        self._link.ask("PULSE", width_us, period_us, 0 if count is None else _within("count", count, 1, 65_535))

    def stop_pulses(self) -> None:
        self._link.ask("PULSE", 0, 0, 0)

    def lamps(self, lit: Iterable[int]) -> None:
        """Switches on the lamps with these numbers, from 1 to 8, and the others off."""
        self._link.ask("LAMPS", sum({1 << _within("A lamp's number", number, 1, 8) - 1 for number in lit}))

    def led(self, pattern: int) -> None:
        """Plays 16 bits, lowest first, for an eighth of a second each, over and over."""
        self._link.ask("LED", _within("pattern", pattern, 0, 0xFFFF))

    def step(self, steps: int, *, hz: int = 400) -> None:
        """Returns when the motor has made them. It then holds its place until `rest`."""
        self._link.ask("STEP", _within("steps", steps, -1_000_000, 1_000_000), 1_000_000 // _within("hz", hz, 1, 5000))
        while left := self._link.ask("PING")[1]:
            time.sleep(min(left / hz, 0.5))

    def pwm(self, level: int) -> None:
        """In 255ths, at 31 kHz."""
        self._link.ask("PWM", _within("level", level, 0, 255))

    def servo(self, width_us: int) -> None:
        self._link.ask("SERVO", _within("width_us", width_us, 500, 2500))

    def rest(self) -> None:
        """Switches the lamps and all actuators off. The pulses and the LED go on."""
        self._link.ask("REST")

    def wait_for_press(self, seconds: float) -> bool:
        """Each press of the button gives one True."""
        if self._link.presses.acquire(timeout=0 if self._link.failure else seconds):
            return True
        if self._link.failure:
            raise BoxError(*self._link.failure.args)
        return False

    def close(self) -> None:
        """Switches everything off."""
        with suppress(BoxError):
            self._link.ask("BYE")
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _within(name: str, value: int, least: int, most: int) -> int:
    if not least <= operator.index(value) <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {value}.")
    return operator.index(value)
