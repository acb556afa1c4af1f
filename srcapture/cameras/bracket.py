"""A focus bracket: a camera whose lens steps on from frame to frame."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress

from srcapture.cameras.camera import Camera, CameraError, Capture, Description
from srcapture.cameras.positions import parse_bracket
from srcore.errors import InputError


def lens_positions(bracket: str, frames: int, about: Description) -> list[float]:
    """For each frame."""
    (start, end, steps), lens, source = parse_bracket(bracket), about.lens, about.source
    if not lens:
        raise InputError(f"{source} cannot set its focus, so it can take no bracket.")
    if not lens.least <= min(start, end) <= max(start, end) <= lens.most:
        raise InputError(f"The bracket must lie within the focus of {source}, {lens.least:g} to {lens.most:g}.")
    most = min(frames, int(abs(end - start) / lens.finest_step + 1e-6) + 1)
    if not 2 <= (steps := steps or most) <= most:
        raise InputError(
            f"A bracket needs two steps or more, with a frame for each, and {lens.finest_step:g} or more apart. "
            f"This one has room for {most}."
        )
    return [start + (end - start) * (k * steps // frames) / (steps - 1) for k in range(frames)]


class Bracketed(Camera):
    """For one shot of `frames` frames, which are spread evenly over the steps."""

    def __init__(self, camera: Camera, bracket: str, frames: int) -> None:
        self._camera, self.description, self._held = camera, camera.description, False
        self._positions = iter(lens_positions(bracket, frames, camera.description))

    def burst(self, count: int) -> Iterator[Capture]:
        try:
            self._camera.hold(True)
            self._camera.settle()
            for position, frames in itertools.groupby(itertools.islice(self._positions, count)):
                self._camera.focus(round(position, 4))
                yield from self._camera.burst(len(list(frames)))
        finally:
            with suppress(CameraError):
                self._camera.hold(self._held)

    def hold(self, held: bool) -> None:
        self._held = held
        self._camera.hold(held)
