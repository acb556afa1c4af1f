"""Runs a job: reads the frames, has the core fuse them, and writes the outputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import srcore
from srcapture.develop.compare import side_by_side
from srcapture.develop.job import Job
from srcapture.formats.inputs import Input, find_inputs
from srcapture.formats.load import load_frames
from srcapture.formats.manifest import write_json
from srcapture.formats.write import write_result
from srcore.burst import Frame
from srcore.compute.arrays import Floats
from srcore.errors import InputError
from srcore.progress import Progress, Tracker


@dataclass(frozen=True)
class Outcome:
    size: tuple[int, int]  # width, height
    report: dict[str, Any]


def develop(paths: Sequence[Path], job: Job, progress: Progress | None = None) -> Outcome:
    job.check()
    tracker = Tracker(progress)
    with tracker.stage("read"):
        inputs = find_inputs(paths)
        job.check_against(inputs.size, len(inputs.frames), inputs.files)
        loaded = load_frames(inputs.frames, tracker)
    frames = {index: frame for index, frame in enumerate(loaded) if isinstance(frame, Frame)}
    burst, numbers = srcore.Burst(frames.values()), list(frames)
    if job.reference is not None and isinstance(wanted := loaded[job.reference], Input):
        raise InputError(f"The reference, {wanted.name}, cannot be read: {wanted.fault}. Choose another.")
    reference = None if job.reference is None else numbers.index(job.reference)

    result = srcore.super_resolve(
        burst, scale=job.scale, method=job.method, reference=reference, blur=job.blur, progress=progress
    )
    report = _with_damaged(result.report, loaded) | {"reference": numbers[result.report["reference"]]}
    tracker.seconds |= report["seconds"]
    with tracker.stage("write"):
        pixels = frames[report["reference"]].pixels
        comparison = (
            side_by_side(pixels, result.image, sum(f["used"] for f in report["frames"])) if job.compare else None
        )
        if job.linear:
            _linearise(result.image)
        for path in job.pictures:
            write_result(path, result.image, deep=job.linear or pixels.dtype != np.uint8)
        if job.compare and comparison is not None:
            write_result(job.compare, comparison, deep=False)
    report["seconds"] = tracker.seconds
    for path in job.reports:
        write_json(path, report)
    return Outcome((result.image.shape[1], result.image.shape[0]), report)


def _with_damaged(report: dict[str, Any], loaded: Sequence[Frame | Input]) -> dict[str, Any]:
    """The core's report, with the inputs that never reached it."""
    fused, frames, warnings = iter(report["frames"]), [], []
    for item in loaded:
        if isinstance(item, Input):
            frames.append({"file": item.name, "used": False, "reason": item.fault, "transform": None})
            warnings.append({"code": "damaged-frame", "message": f"{item.name} was skipped: {item.fault}."})
        else:
            frames.append(next(fused))
    return report | {"frames": frames, "warnings": warnings + report["warnings"]}


def _linearise(image: Floats) -> None:
    from srcore.model.tone import decode

    for top in range(0, len(image), 64):
        image[top : top + 64] = decode(image[top : top + 64])[0]
