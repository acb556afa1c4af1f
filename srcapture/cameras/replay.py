"""`replay:FOLDER`: a camera that shows frames taken earlier."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from srcapture.cameras.camera import Camera, Capture
from srcapture.formats.inputs import Input, find_inputs
from srcapture.formats.load import load_frames
from srcore.errors import InputError
from srcore.progress import Tracker


class ReplayCamera(Camera):
    """Each burst starts at the first frame."""

    def __init__(self, folder: str) -> None:
        if not folder:
            raise InputError("replay: needs a folder of frames, as in replay:shots/20260101-120000-000.")
        self._folder, inputs = folder, find_inputs([Path(folder).expanduser()])
        self._captures, skipped = [], []
        for source, frame in zip(inputs.frames, load_frames(inputs.frames, Tracker()), strict=True):
            if isinstance(frame, Input):
                skipped.append(f" {frame.name} was skipped: {frame.fault}.")
            else:
                self._captures.append(Capture(frame.pixels.squeeze(), {"camera": "replay:", **source.keys}))
        self.size, self.files, self.usual_frames = inputs.size, inputs.files, len(self._captures)
        self.notice = f"The frames are replayed from {folder}." + "".join(skipped)

    def burst(self, count: int) -> Iterator[Capture]:
        if count > len(self._captures):
            raise InputError(f"{self._folder} has only {len(self._captures)} frames, not the {count} asked for.")
        return iter(self._captures[:count])
