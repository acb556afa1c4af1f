"""The interface of every camera."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from srcapture.cameras.controls import Controls, Ranges
from srcapture.cameras.live_frame import LiveFrame
from srcapture.formats.crops import Box
from srcapture.formats.picture import Picture
from srcore.burst.limits import check_burst_size
from srcore.errors import SrcamError

USUAL_FRAMES = 12
CAMERA_PROCESS = 25_000_000  # bytes of Python, numpy and a backend, as measured for a webcam


class CameraError(SrcamError, OSError):
    """The camera hung, went away or is busy. Trying again may help."""


@dataclass(frozen=True)
class Capture:
    """`keys` are for the frame's entry in burst.json. `time` is on the clock of `time.monotonic`."""

    frame: Picture | bytes  # bytes are a JPEG, as it was delivered; the camera never touches either again
    keys: dict[str, Any]


@dataclass(frozen=True)
class Lens:
    """The positions that it can be sent to: dioptres, or else a webcam's own units."""

    least: float
    most: float
    finest_step: float


@dataclass(frozen=True)
class CaptureMemory:
    """What is needed of a camera to tell whether its shots can be fused in this machine's memory."""

    held: int = CAMERA_PROCESS  # bytes of its process and its buffers, while it is open
    is_raw: bool = False
    is_size_stated: bool = False  # The user chose its mode, size or roi, so no part is chosen for them.


@dataclass(frozen=True)
class Description:
    source: str  # the name that finds this camera again, also after replugging
    size: tuple[int, int]  # width, height
    usual_frames: int = USUAL_FRAMES
    notices: Sequence[str] = ()  # what the user must be told about any picture from it
    files: Sequence[Path] = ()  # what it reads, and so must not be overwritten
    aliases: Sequence[str] = ()  # other sources that name it now
    lens: Lens | None = None
    most_frames: int | None = None  # if it has no more
    ranges: Ranges = field(default_factory=dict)
    members: Sequence[Description | None] = ()  # of a rig: each camera, or None while it has failed
    memory: CaptureMemory = CaptureMemory()

    @staticmethod
    def of_rig(members: Sequence[Description | None]) -> Description:
        """At least one of them must work."""
        working = [about for about in members if about]
        return replace(
            max(working, key=lambda about: about.size[0] * about.size[1]),
            usual_frames=min(about.usual_frames for about in working),
            notices=list(dict.fromkeys(notice for about in working for notice in about.notices)),
            files=[path for about in working for path in about.files],
            lens=next((about.lens for about in working if about.lens), None),
            ranges={name: span for about in reversed(working) for name, span in about.ranges.items()},
            members=members,
        )

    @property
    def cameras(self) -> list[Description]:
        return [about for about in self.members if about] or [self]

    @property
    def pixels(self) -> int:
        """In one frame of each camera."""
        return sum(about.size[0] * about.size[1] for about in self.cameras)

    def checked_total(self, frames: int) -> int:
        """How many a burst has in all, if each camera takes so many."""
        check_burst_size(total := frames * len(self.cameras), self.pixels // len(self.cameras), 1)
        return total

    def share_of(self, controls: Controls, camera: Description) -> Controls:
        """Those that apply to one of its cameras. Lenses of another kind than the first count in other units."""
        return (controls if camera.lens == self.lens else replace(controls, focus=None)).within(camera.ranges)

    def check_controls(self, controls: Controls) -> None:
        for camera in self.cameras:
            self.share_of(controls, camera).check(camera.ranges, camera.source)
        controls.check(self.ranges, self.source)


@dataclass(frozen=True)
class Listing:
    """An attached camera, as `srcam cameras` shows it."""

    source: str
    model: str
    modes: list[str] = field(default_factory=list)
    controls: dict[str, str] = field(default_factory=dict)  # each with its range
    problem: str | None = None


def mode_keys(size: tuple[int, int], roi: Box | None) -> dict[str, str]:
    """Which part of the sensor a frame shows, where its size does not tell."""
    return {"mode": "{2}x{3}+{0}+{1} of {4}x{5}".format(*roi, *size)} if roi else {}


class Camera(ABC):
    """Opened by its constructor, which raises `InputError` if the source names nothing usable, or `CameraError`.

    A backend must set `description` and define `burst`. It may override the rest. While it waits for something other
    than a frame of the burst, it calls `heartbeat` to show that it has not hung.
    """

    description: Description
    heartbeat: Callable[[], None] = staticmethod(lambda: None)

    @property
    def faults(self) -> dict[str, str]:
        """Of a rig: the cameras that it now does without, and why."""
        return {}

    @abstractmethod
    def burst(self, count: int) -> Iterator[Capture]:
        """Exactly `count` frames of one size, all exposed after this call, in their order. It may be called again."""

    def live_frame(self, member: int = 0) -> LiveFrame | None:
        """Between bursts, what it sees now; of a rig, what that camera sees.

        A real camera neither waits nor locks for it, so that no trigger is held up. None means: ask again soon.
        """
        (capture,) = self.burst(1)
        return LiveFrame(capture.frame)

    def adjust(self, controls: Controls) -> None:  # noqa: B027 - one without `ranges` has no controls
        """Between bursts. They lie within its `ranges`, and override its source's own until the next call.

        It does not wait for them to act, but the next burst does. Giving the same again costs nothing.
        """

    def hold(self, held: bool) -> None:  # noqa: B027 - a backend without automation has nothing to hold
        """While it is held, its bursts are parts of one: they share the first one's exposure, colour and focus."""

    def settle(self) -> None:  # noqa: B027 - nor anything to wait for
        """While it is held: meter and lock now, so that the next burst starts at once."""

    def focus(self, position: float) -> None:
        """While it is held and settled, if it has a `lens`. No later frame is from before the lens came to rest."""
        raise NotImplementedError

    def check(self) -> None:  # noqa: B027 - one without a device cannot fail
        """Between bursts, raises `CameraError` if the frames have stopped coming. It does not wait for one."""

    def close(self) -> None:  # noqa: B027 - a backend that holds nothing has nothing to do
        """Let go of the device. It may be called twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
