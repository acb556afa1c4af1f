"""Tells the memory's estimate about a job's inputs, and the report about a part that was chosen for lack of memory."""

from __future__ import annotations

from collections.abc import Sequence

from srcapture.cameras.fitting import MEMORY_CROP
from srcapture.footprint import FrameShape, Workload
from srcapture.formats.crops import size_after_crop
from srcapture.formats.inputs import Input


def workload_of(frames: Sequence[Input]) -> Workload:
    """Return the shape of each camera's largest frames, from their headers."""
    shapes: dict[str | None, list[FrameShape]] = {}
    for frame in frames:
        if frame.page:
            shape = FrameShape(frame.page.size, size_after_crop(frame.page.size, frame.crop), _is_known_raw(frame))
            shapes.setdefault(frame.keys.get("camera"), []).append(shape)
    return Workload([max(own, key=lambda shape: shape.whole[0] * shape.whole[1]) for own in shapes.values()])


def memory_warnings(frames: Sequence[Input]) -> list[dict[str, str]]:
    """Return a warning if the frames are cropped to the part that was chosen for them when they were taken."""
    for frame in frames:
        if frame.page and frame.crop and list(frame.crop) == frame.keys.get(MEMORY_CROP):
            message = (
                "For lack of memory, only the central {}x{} of the frames' {}x{} pixels were fused. "
                "The frames are stored whole, so a larger computer can fuse all of them."
            ).format(*frame.crop[2:], *frame.page.size)
            return [{"code": "cropped-for-memory", "message": message}]
    return []


def _is_known_raw(frame: Input) -> bool:
    """The DNG files of a shot have one channel. Those from elsewhere may have three, and count as colour frames."""
    return "bayer" in frame.keys or ("camera" in frame.keys and frame.path.suffix.lower() == ".dng")
