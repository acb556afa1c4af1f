"""Works the trigger box's lamps and actuator around a burst. How far the camera really moved is measured in fusing."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress

from firmware_host import BoxError, TriggerBox
from srcapture.cameras.camera import Camera, CameraError, Capture
from srcapture.config.recipe import Recipe
from srcapture.config.schema import BoxTable

Pause = Callable[[float], None]


def staged_burst(
    camera: Camera, frames: int, recipe: Recipe, box: TriggerBox, table: BoxTable, pause: Pause
) -> Generator[Capture, None, None]:
    try:
        if recipe.in_turn:
            yield from _lamp_by_lamp(camera, frames, recipe, box, pause)
            return
        if recipe.lamps:
            box.lamps(recipe.lamps)
        if recipe.lamps and recipe.nudge == "none":
            pause(recipe.settle)
        if table.pulse_us and not table.pulse_hz:
            box.pulse(table.pulse_us)
        yield from camera.burst(frames) if recipe.nudge == "none" else _stepped(camera, frames, recipe, box, pause)
    finally:
        with suppress(BoxError):  # a box that is lost goes to rest by itself
            box.rest()


def _lamp_by_lamp(camera: Camera, frames: int, recipe: Recipe, box: TriggerBox, pause: Pause) -> Iterator[Capture]:
    """All frames keep the exposure of the first, or their brightness would say nothing of the shape."""
    camera.hold(True)
    try:
        for lamp in itertools.islice(itertools.cycle(recipe.lamps), frames):
            box.lamps([lamp])
            pause(recipe.settle)
            for capture in camera.burst(1):
                yield Capture(capture.frame, capture.keys | {"lamp": lamp})
    finally:
        with suppress(CameraError):
            camera.hold(False)


def _stepped(camera: Camera, frames: int, recipe: Recipe, box: TriggerBox, pause: Pause) -> Iterator[Capture]:
    positions, actuator = recipe.positions(frames), _Actuator(box, recipe, pause)
    camera.hold(True)
    try:
        for position in positions:
            actuator.go(position)
            pause(recipe.settle)
            for capture in camera.burst(1):
                yield Capture(capture.frame, capture.keys | {"nudge": position})
    finally:
        with suppress(BoxError):
            actuator.come_back(positions[0])
        with suppress(CameraError):
            camera.hold(False)


class _Actuator:
    def __init__(self, box: TriggerBox, recipe: Recipe, pause: Pause) -> None:
        self._box, self._recipe, self._pause = box, recipe, pause
        self._steps = 0

    def go(self, position: int) -> None:
        match self._recipe.nudge:
            case "stepper":
                self._box.step(position - self._steps, hz=self._recipe.step_hz)
                self._steps = position
            case "servo":
                self._box.servo(position)
            case "pwm":
                self._box.pwm(position)
            case "vibrate":
                self._box.pwm(position)
                self._pause(self._recipe.buzz)
                self._box.pwm(0)

    def come_back(self, first: int) -> None:
        """So that the view does not creep from shot to shot."""
        if self._recipe.nudge == "stepper":
            self.go(0)
        elif self._recipe.nudge == "servo":
            self.go(first)
            self._pause(self._recipe.settle)
