"""What a batch's picture was made from, as a digest that stays the same from release to release.

It is the SHA-256 of canonical JSON: the settings by the names given here, and each file's name, size and time. A
setting at its neutral value is left out, so adding one redoes no finished batch. These names and neutral values are
stored in users' reports, in effect, and never change, whatever becomes of the fields and defaults of `Job`.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from srcapture.develop.job import Job
from srcapture.formats.inputs import Selection

_LENGTH = 24  # hexadecimal digits


def digest(job: Job, selection: Selection, files: Sequence[Path]) -> str:
    """Return the digest of the settings that shape the picture, and of the files that it is made from."""
    settings, stamps = _settings(job, selection), [_stamp(path) for path in files]
    text = json.dumps({"settings": _as_floats(settings), "files": stamps}, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:_LENGTH]


def _settings(job: Job, selection: Selection) -> dict[str, Any]:
    """All that shapes the picture. Where the outputs go, and the memory allowed, do not."""
    training, calibrations = job.training and job.training.as_posix(), job.calibrations
    named: list[tuple[str, object, object]] = [  # name, value, neutral value
        ("picture", job.pictures[0].suffix, ".png"),
        ("scale", job.scale, 2),
        ("method", job.method, "auto"),
        ("reference", job.reference, None),
        ("blur", job.blur, None),
        ("focus_stack", job.focus_stack, "auto"),
        ("linear", job.linear, False),
        ("register", job.register, "auto"),
        ("options", dict(job.options or {}), {}),
        ("training", training, None),
        ("calibrations", None if calibrations is None else [folder.as_posix() for folder in calibrations], None),
        ("range", selection.frames, (0, None, 1)),
        ("crops", selection.crops, ()),
        ("frame_keys", selection.keys, {}),
    ]
    if layout := selection.layout:
        named += [
            ("buffer", (layout.name, layout.width, layout.height), None),
            ("stride", layout.stride, 0),
            ("full_range", layout.full_range, False),
            ("rec709", layout.rec709, False),
        ]
    return {name: value for name, value, neutral in named if value != neutral}


def _as_floats(value: Any) -> Any:
    """A shot's job may say 3 where the command line says 3.0."""
    if isinstance(value, Mapping):
        return {key: _as_floats(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_floats(item) for item in value]
    return float(value) if type(value) is int else value


def _stamp(path: Path) -> object:
    with suppress(OSError):
        return path.name, (status := path.stat()).st_size, int(status.st_mtime)
    return None
