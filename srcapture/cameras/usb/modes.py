"""Lists a V4L2 camera's modes with their frame intervals, and chooses among them."""

from __future__ import annotations

import errno
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import videodev2 as v4l2

from srcapture.cameras.camera import CAMERA_PROCESS, CaptureMemory
from srcapture.cameras.fitting import finest_that_fits, mode_notices
from srcapture.cameras.usb import node as kernel

FORMATS = {"GREY": b"GREY", "YUYV": b"YUYV", "MJPEG": b"MJPG"}  # the better first
BUFFERS = 6
_LEAST_RATE = 10  # frames a second, at which the usual burst takes little more than a second
_USUAL_RATE = 30  # a higher one would leave too little time for an exposure indoors, and take bandwidth
_STEPS = [Fraction(1, rate) for rate in (30, 15, 10, 5, 2, 1)]  # for a camera that takes any interval within a range


@dataclass(frozen=True)
class Mode:
    format: str
    size: tuple[int, int]
    intervals: Sequence[Fraction]  # seconds from frame to frame, the shortest first; none if the driver does not tell

    def __str__(self) -> str:
        rate = f", {float(1 / self.intervals[0]):.3g} fps" if self.intervals else ""
        return f"{self.size[0]}x{self.size[1]} {self.format}{rate}"

    @property
    def longest_exposure(self) -> float:
        """In seconds. A camera shortens a longer exposure to its frame interval, and still reports the longer one."""
        return float(self.intervals[-1]) if self.intervals else float("inf")

    def interval_for(self, exposure: float) -> Fraction | None:
        """Return the shortest interval that holds so many seconds, or else the longest. It is not needlessly short."""
        usual = max((one for one in self.intervals if round(1 / one) >= _USUAL_RATE), default=0)
        fitting = (one for one in self.intervals if float(one) >= exposure and one >= usual)
        return next(fitting, self.intervals[-1] if self.intervals else None)


def code_of(name: str) -> int:
    return int.from_bytes(FORMATS[name], "little")


def modes_of(node: kernel.Node) -> list[Mode]:
    """List the modes: colour before grey, then the largest first, then uncompressed before compressed."""
    formats = _each(node, v4l2.VIDIOC_ENUM_FMT, lambda index: v4l2.v4l2_fmtdesc(index=index, type=kernel.CAPTURE))
    offered = [name for name in FORMATS if code_of(name) in {entry.pixelformat for entry in formats}]
    modes = [Mode(name, size, _intervals(node, name, size)) for name in offered for size in _sizes(node, name)]
    has_colour = any(mode.format != "GREY" for mode in modes)
    return sorted(modes, key=lambda mode: (has_colour and mode.format == "GREY", -mode.size[0] * mode.size[1]))


def choose_mode(modes: Sequence[Mode], exposure: float) -> Mode:
    """Of the modes that hold `exposure` seconds, return the first that is fast enough for a burst, or the fastest."""

    def merit(mode: Mode) -> tuple[bool, bool, float]:
        rate = float(1 / mode.intervals[0]) if mode.intervals else _LEAST_RATE
        return exposure <= mode.longest_exposure, mode.format != "GREY", min(rate, _LEAST_RATE)

    return max(modes, key=merit)


def fitting_mode(modes: Sequence[Mode], exposure: float) -> tuple[Mode, list[str]]:
    """Choose among the modes that this machine can fuse. The notice tells if that ruled out the best one."""
    best = choose_mode(modes, exposure)
    sizes = [best.size, *(mode.size for mode in modes if math.prod(mode.size) < math.prod(best.size))]
    largest = finest_that_fits(sizes, _capture_memory)
    chosen = choose_mode([mode for mode in modes if math.prod(mode.size) <= math.prod(largest)], exposure)
    return chosen, mode_notices(chosen.size, best.size)


def _capture_memory(size: tuple[int, int]) -> CaptureMemory:
    """A driver gives each buffer two bytes for a pixel, even for MJPEG."""
    return CaptureMemory(CAMERA_PROCESS + BUFFERS * 2 * math.prod(size))


def _sizes(node: kernel.Node, name: str) -> list[tuple[int, int]]:
    """List a format's sizes. Of a range, that is the largest."""
    entries = _each(node, kernel.ENUM_FRAMESIZES, lambda index: kernel.FrameSize(index, code_of(name)))
    return [
        (entry.numbers[0], entry.numbers[1])
        if entry.type == v4l2.V4L2_FRMSIZE_TYPE_DISCRETE
        else (entry.numbers[1], entry.numbers[4])
        for entry in entries
    ]


def _intervals(node: kernel.Node, name: str, size: tuple[int, int]) -> list[Fraction]:
    found: set[Fraction] = set()
    for entry in _each(node, kernel.ENUM_FRAMEINTERVALS, lambda n: kernel.FrameInterval(n, code_of(name), *size)):
        count = 2 if entry.type == v4l2.V4L2_FRMIVAL_TYPE_DISCRETE else 4
        if all(numbers := entry.numbers[:count]):
            shortest, longest = Fraction(*numbers[:2]), Fraction(*numbers[-2:])
            found |= {shortest, longest, *(step for step in _STEPS if shortest < step < longest)}
    return sorted(found)


def _each(node: kernel.Node, request: int, structure: Callable[[int], Any]) -> list[Any]:
    """Ask for one index after another. V4L2 ends a list by refusing the next."""
    found = []
    for index in itertools.count():
        try:
            found.append(node.ask(request, structure(index)))
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTTY):
                raise
            break
    return found
