"""Runs a job: reads the frames, has the core fuse them, and writes the outputs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import srcore
from srcapture.calibration.apply import Calibrator
from srcapture.develop.capture_notes import capture_warnings, skew
from srcapture.develop.diagnostics import write_diagnostics
from srcapture.develop.job import Job
from srcapture.formats.inputs import Input, Selection, find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.manifest import MODEL_KEYS, write_json
from srcapture.formats.picture import Picture
from srcore.errors import InputError
from srcore.progress import Progress, Tracker


def develop(
    paths: Sequence[Path], job: Job, progress: Progress | None = None, selection: Selection | None = None
) -> dict[str, Any]:
    """The report, which is also the last file to be written."""
    job.check()
    tracker = Tracker(progress)
    with tracker.stage("read"):
        inputs = find_inputs(paths, selection)
        job.check_against(inputs.size, len(inputs.frames), inputs.files)
        calibrator = Calibrator(inputs.selection.crop)
        loaded = load_pictures(inputs, tracker, calibrator.corrected if job.calibrated else None)
    pictures = {index: item for index, item in enumerate(loaded) if isinstance(item, Picture)}
    burst, numbers = srcore.Burst(_frame(inputs.frames[k], picture) for k, picture in pictures.items()), list(pictures)
    if job.reference is not None and isinstance(wanted := loaded[job.reference], Input):
        raise InputError(f"The reference, {wanted.name}, cannot be read: {wanted.fault}. Choose another.")
    reference = None if job.reference is None else numbers.index(job.reference)

    from srcapture.develop.outputs import write_outputs  # it loads numba, which wrong input should not wait for

    result = srcore.super_resolve(
        burst,
        scale=job.scale,
        method=job.method,
        reference=reference,
        blur=job.blur,
        maps=bool(job.diagnostics),
        progress=progress,
    )
    report = _with_damaged(result.report, loaded) | {"reference": numbers[result.report["reference"]]}
    report["warnings"] += capture_warnings(inputs.frames) + calibrator.warnings()
    report |= {"size": [result.image.shape[1], result.image.shape[0]], **skew(inputs.frames), **calibrator.report()}
    tracker.seconds |= report["seconds"]
    with tracker.stage("write"):
        if job.diagnostics:
            write_diagnostics(job.diagnostics, result.image, report, result.maps)
        write_outputs(result.image, pictures[report["reference"]], job, sum(f["used"] for f in report["frames"]))
    report["seconds"] = tracker.seconds
    for path in job.reports:
        write_json(path, report)
    return report


def _frame(source: Input, picture: Picture) -> srcore.Frame:
    known = picture.known | {key: source.keys[key] for key in MODEL_KEYS if key in source.keys}
    return srcore.Frame(picture.pixels, name=source.name, raw=picture.raw, quantisation=picture.quantisation, **known)


def _with_damaged(report: dict[str, Any], loaded: Sequence[Picture | Input]) -> dict[str, Any]:
    """The core's report, with the inputs that never reached it."""
    fused, frames, warnings = iter(report["frames"]), [], []
    for item in loaded:
        if isinstance(item, Input):
            frames.append({"file": item.name, "used": False, "reason": item.fault, "transform": None})
            warnings.append({"code": "damaged-frame", "message": f"{item.name} was skipped: {item.fault}."})
        else:
            frames.append(next(fused))
    return report | {"frames": frames, "warnings": warnings + report["warnings"]}
