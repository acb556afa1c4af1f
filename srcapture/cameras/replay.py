"""`replay:FOLDER`: a camera that shows frames taken earlier."""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path

from srcapture.cameras.camera import Camera, Capture, Description
from srcapture.formats.binning import binning_keys
from srcapture.formats.colour import in_srgb
from srcapture.formats.inputs import Input, find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.manifest import MODEL_KEYS
from srcapture.formats.picture import Picture
from srcapture.formats.write import quantised
from srcore.compute.progress import Tracker
from srcore.errors import InputError
from srcore.plurals import counted


class ReplayCamera(Camera):
    """Each burst starts at the first frame, unless the camera is held."""

    def __init__(self, folder: str) -> None:
        if not folder:
            raise InputError("replay: needs a folder of frames, as in replay:shots/20260101-120000-000.")
        self._folder, inputs = folder, find_inputs([Path(folder).expanduser()])
        self._held, self._shown = False, 0
        self._captures, notices = [], [f"The frames are replayed from {folder}."]
        for source, picture in zip(inputs.frames, load_pictures(inputs, Tracker()), strict=True):
            if isinstance(picture, Input):
                notices.append(f"{picture.name} was skipped: {picture.fault}.")
            else:
                keys = {"pixel_size": list(shape)} if (shape := picture.known.get("pixel_size")) else {}  # of a video
                keys |= {key: value for key, value in source.keys.items() if key in (*MODEL_KEYS, "mode")}
                keys |= binning_keys(picture, source.keys)
                self._captures.append(Capture(_as_delivered(source, picture), {"camera": "replay:", **keys}))
        count = len(self._captures)
        self.description = Description(f"replay:{folder}", inputs.size, count, notices, inputs.files, most_frames=count)

    def burst(self, count: int) -> Iterator[Capture]:
        first, end = self._shown, self._shown + count
        if end > len(self._captures):
            held = counted(len(self._captures), "frame")
            raise InputError(f"{self._folder} has only {held}, not the {end} asked for.")
        self._shown = end if self._held else 0
        return (Capture(c.frame, c.keys | {"time": time.monotonic()}) for c in self._captures[first:end])

    def hold(self, held: bool) -> None:
        self._held, self._shown = held, 0


def _as_delivered(source: Input, picture: Picture) -> Picture | bytes:
    if picture.quantisation is not None and source.path.suffix.lower() in (".jpg", ".jpeg"):
        return source.path.read_bytes()
    picture = in_srgb(picture)  # a stored PNG has no profile
    return Picture(quantised(picture.pixels, 16), exif=picture.exif) if picture.pixels.dtype.kind == "f" else picture
