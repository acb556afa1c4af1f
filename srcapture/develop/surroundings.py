"""Chooses the part of each frame that is read for a crop.

A crop is a region of the reference. Each frame is cut to a *window*: the crop with its surroundings, which help to
register and measure it, and which hold what has moved into it. If the subject moves further, the windows follow it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from srcapture.cameras.fitting import MEMORY_CROP
from srcapture.develop.job import Job
from srcapture.develop.memory_notes import workload_of
from srcapture.footprint import Shares, shares_for
from srcapture.formats.crops import Box
from srcapture.formats.inputs import Input, Inputs
from srcapture.formats.picture import Picture
from srcore.burst.frames import Frame, checked_frame
from srcore.burst.limits import check_burst_size
from srcore.compute.arrays import Array
from srcore.errors import InputError

Loaded = list[Picture | Input]

MARGINS = (64, 32, 16)  # pixels; the widest that fits the memory is taken. They keep a JPEG's blocks in place.
_LEAST_SIDE = 4  # margins. A small crop gets wider ones, since the lens and the noise are measured on its window.
_MOST_READINGS = 6  # of the burst. Each finds the subject further along its path.


def with_windows(inputs: Inputs, job: Job, is_accepted: bool) -> tuple[Inputs, Shares]:
    """Return the inputs with each crop widened to its window, and the job's shares of the memory."""
    for margin in MARGINS if any(map(_is_wanted, inputs.frames)) else ():
        frames = [replace(f, crop=_window(f, margin, job.scale)) if _is_wanted(f) else f for f in inputs.frames]
        with suppress(InputError):
            workload = workload_of(frames)
            check_burst_size(len(frames), workload.size[0] * workload.size[1], 1)
            return replace(inputs, frames=frames), shares_for(workload, job.max_memory)
    return inputs, shares_for(workload_of(inputs.frames), job.max_memory, is_accepted)


def load_following(
    inputs: Inputs, windows: Inputs, reference: int | None, load: Callable[[Inputs], Loaded]
) -> tuple[Inputs, Loaded, int | None]:
    """Read the windows, and again if the subject has left them. Returns the windows, pictures and reference.

    The crop is taken to be drawn on the reference, or else on the first frame. If no reference was named and the
    subject leaves the crop in some frames, the sharpest of the others is chosen.
    """
    loaded = load(windows)
    numbers = [k for k, item in enumerate(loaded) if isinstance(item, Picture)]
    frames = [inputs.frames[k] for k in numbers]
    anchor = numbers[0] if reference is None else reference
    if anchor not in numbers or not _can_follow(frames):
        return windows, loaded, reference
    crop, window = inputs.frames[anchor].crop, windows.frames[anchor].crop
    assert crop and window
    from srcore.register.subject import follow  # it loads numba

    for _ in range(_MOST_READINGS - 1):
        corners = np.array([(windows.frames[k].crop or window)[:2] for k in numbers])
        track = follow([_codes(loaded[k]) for k in numbers], corners, crop, numbers.index(anchor))
        # Surroundings that move otherwise would only mislead the registration.
        shape, slack = (crop, 0) if track.moves_alone else (window, min(MARGINS[0] / 2, *crop[2:]))
        moved = list(windows.frames)
        for k, before, shift in zip(numbers, corners - shape[:2], _continued(track.shifts), strict=True):
            stays = not track.moves_alone and np.abs(shift - before).max() <= slack
            moved[k] = replace(moved[k], crop=_shifted(shape, before if stays else shift, _size(moved[k])))
        if moved == windows.frames:
            break
        loaded.clear()  # so that their memory serves again
        loaded = load(windows := replace(windows, frames=moved))
        if any(isinstance(loaded[k], Input) for k in numbers):  # a file has changed meanwhile
            return windows, loaded, anchor
        if track.moves_alone:
            break
    strays = (np.abs(track.shifts) > np.array(crop[2:]) / 4).any(1)
    strays |= [windows.frames[k].crop != windows.frames[anchor].crop for k in numbers]
    if reference is None and strays.any():
        near = ~strays & np.isfinite(track.shifts[:, 0])
        reference = _sharpest({k: loaded[k] for k, is_near in zip(numbers, near, strict=True) if is_near})
    return windows, loaded, reference


def crop_within(source: Input, window: Input) -> Box | None:
    """Return a frame's crop in the pixels of its window, or None if it is all of that."""
    if not (source.crop and window.crop) or source.crop == window.crop:
        return None
    return source.crop[0] - window.crop[0], source.crop[1] - window.crop[1], *source.crop[2:]


def picture_part(source: Input, box: Box, scale: float, shape: Sequence[int]) -> tuple[slice, slice]:
    """Return the rows and columns that a box of the reference covers, in a picture of this shape."""
    across, down = (
        slice(round(start * side * scale), min(round((start + length) * side * scale), limit))
        for start, length, side, limit in zip(box[:2], box[2:], _pixel_size(source), shape[1::-1], strict=True)
    )
    return down, across


def count_from_crops(report: dict[str, Any], sources: Sequence[Input], windows: Sequence[Input]) -> None:
    """Make the report's transforms, which lead from window to window, lead from crop to crop."""
    ways = [_offset(source, crop_within(source, window)) for source, window in zip(sources, windows, strict=True)]
    back = np.linalg.inv(ways[report["reference"]])
    for entry, way in zip(report["frames"], ways, strict=True):
        if entry["transform"] is not None:
            transform = back @ entry["transform"] @ way
            entry["transform"] = (transform / transform[2, 2]).tolist()


def _offset(source: Input, box: Box | None) -> Array:
    """Return the 3x3 shift from a box of the frame to all of it, in the units of its pixel size."""
    x, y = np.multiply(box[:2] if box else 0, _pixel_size(source))
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1.0]])


def _is_wanted(frame: Input) -> bool:
    """Return whether the user has asked for its crop. One that was chosen for lack of memory has no room around it."""
    return bool(frame.page and frame.crop and list(frame.crop) != frame.keys.get(MEMORY_CROP))


def _can_follow(frames: Sequence[Input]) -> bool:
    kinds = {(frame.keys.get("camera"), _size(frame), tuple(_pixel_size(frame))) for frame in frames}
    is_part = all(map(_is_wanted, frames)) and frames[0].crop != (0, 0, *_size(frames[0]))
    return len(frames) > 1 and len(kinds) == 1 and is_part


def _size(frame: Input) -> tuple[int, int]:
    page = frame.turned_like or frame.page
    assert page
    return page.size


def _pixel_size(frame: Input) -> Sequence[float]:
    size: Sequence[float] = frame.keys.get("pixel_size", frame.page.pixel_size if frame.page else (1, 1))
    return size


def _window(frame: Input, margin: int, scale: float) -> Box:
    """Return the crop with its margins. Each is a whole number of the picture's pixels, so that the grids agree."""
    assert frame.crop
    found = []
    for start, length, whole, side in zip(
        frame.crop[:2], frame.crop[2:], _size(frame), _pixel_size(frame), strict=True
    ):
        widest = max(margin, (_LEAST_SIDE * margin - length) // 32 * 16)
        fits = [n for n in range(widest + 1) if not n or _is_whole(n * side * scale, length * side * scale)]
        before, after = (max(n for n in fits if n <= room) for room in (start, whole - start - length))
        found.append((start - before, before + length + after))
    (left, width), (top, height) = found
    return left, top, width, height


def _is_whole(*lengths: float) -> bool:
    return all(abs(length - round(length)) < 1e-3 for length in lengths)


def _shifted(box: Box, shift: Array, size: tuple[int, int]) -> Box:
    """Move a box within the frame by an even number of pixels, which keeps a mosaic's colours and a field's rows."""
    least, most = np.array(box[:2]) // 2, (np.array(size) - box[:2] - box[2:]) // 2
    x, y = (2 * np.clip(np.rint(shift / 2), -least, most)).astype(int).tolist()
    return box[0] + x, box[1] + y, *box[2:]


def _continued(shifts: Array) -> Array:
    """Fill in where the subject was not found: straight between its known places, and at its mean speed beyond."""
    times = np.arange(len(shifts))
    known = times[np.isfinite(shifts[:, 0])]
    speed = (shifts[known[-1]] - shifts[known[0]]) / max(known[-1] - known[0], 1)
    beyond = times - np.clip(times, known[0], known[-1])
    return np.column_stack([np.interp(times, known, along) for along in shifts[known].T]) + np.outer(beyond, speed)


def _codes(picture: Picture | Input) -> Array:
    assert isinstance(picture, Picture)
    return checked_frame(picture.pixels, 0).pixels


def _sharpest(pictures: Mapping[int, Picture | Input]) -> int:
    from srcore.register.pyramid import Pyramid
    from srcore.register.sharpness import by_sharpness

    frames = [Frame(_codes(picture), raw=getattr(picture, "raw", None)) for picture in pictures.values()]
    return list(pictures)[by_sharpness(frames, [Pyramid(frame.pixels).retained() for frame in frames])[0]]
