"""The interface of every camera."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from srcapture.formats.picture import Picture
from srcore.errors import SrcamError

USUAL_FRAMES = 12


class CameraError(SrcamError, OSError):
    """The camera hung, went away or is busy. Trying again may help."""


@dataclass(frozen=True)
class Capture:
    """`keys` are for the frame's entry in burst.json. `time` is on the clock of `time.monotonic`."""

    frame: Picture | bytes  # bytes are a JPEG, as it was delivered; the camera never touches either again
    keys: dict[str, Any]


@dataclass(frozen=True)
class Description:
    source: str  # the name that finds this camera again, also after replugging
    size: tuple[int, int]  # width, height
    usual_frames: int = USUAL_FRAMES
    notices: Sequence[str] = ()  # what the user must be told about any picture from it
    files: Sequence[Path] = ()  # what it reads, and so must not be overwritten
    aliases: Sequence[str] = ()  # other sources that name it now


@dataclass(frozen=True)
class Listing:
    """An attached camera, as `srcam cameras` shows it."""

    source: str
    model: str
    modes: list[str] = field(default_factory=list)
    controls: dict[str, str] = field(default_factory=dict)  # each with its range
    problem: str | None = None


class Camera(ABC):
    """Opened by its constructor, which raises `InputError` if the source names nothing usable, or `CameraError`.

    A backend must set `description` and define `burst`. It may override the rest. While it waits for something other
    than a frame of the burst, it calls `heartbeat` to show that it has not hung.
    """

    description: Description
    heartbeat: Callable[[], None] = staticmethod(lambda: None)

    @abstractmethod
    def burst(self, count: int) -> Iterator[Capture]:
        """Exactly `count` frames of one size, all exposed after this call, in their order. It may be called again."""

    def hold(self, held: bool) -> None:  # noqa: B027 - a backend without automation has nothing to hold
        """While it is held, its bursts are parts of one: they share the first one's exposure, colour and focus."""

    def check(self) -> None:  # noqa: B027 - one without a device cannot fail
        """Between bursts, raises `CameraError` if the frames have stopped coming. It does not wait for one."""

    def close(self) -> None:  # noqa: B027 - a backend that holds nothing has nothing to do
        """Let go of the device. It may be called twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
