"""The interface of every camera."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from srcore.compute.arrays import Array

USUAL_FRAMES = 12


@dataclass(frozen=True)
class Capture:
    pixels: Array  # H x W or H x W x 3, uint8 or uint16; the camera never touches them again
    keys: dict[str, Any]  # for this frame's entry in burst.json


class Camera(ABC):
    """Opened by its constructor, which raises `InputError` if the source names nothing usable.

    A backend must set `size` and define `burst`. It may override the rest.
    """

    size: tuple[int, int]  # width, height
    usual_frames = USUAL_FRAMES
    files: Sequence[Path] = ()  # what it reads, and so must not be overwritten
    notice: str | None = None  # what the user must be told about any picture from it

    @abstractmethod
    def burst(self, count: int) -> Iterator[Capture]:
        """Exactly `count` frames of one size, in the order of their taking. It may be called again and again."""

    def close(self) -> None:  # noqa: B027 - a backend that holds nothing has nothing to do
        """Let go of the device. It may be called twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
