"""Runs a job: reads the frames, has the core fuse them, and writes the outputs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import srcore
from srcapture.calibration.apply import Calibrator
from srcapture.develop.capture_notes import binning_warnings, capture_warnings, file_warnings, passed_over, skew
from srcapture.develop.compiling import compiling_ahead, load_kernels_without_compiler, was_just_compiled
from srcapture.develop.diagnostics import thinned, write_diagnostics
from srcapture.develop.job import Job
from srcapture.develop.memory_notes import memory_warnings
from srcapture.develop.reference_notes import annotated
from srcapture.develop.surroundings import count_from_crops, crop_within, load_following, picture_part, with_windows
from srcapture.formats.binning import binning_keys
from srcapture.formats.crops import size_after_crop
from srcapture.formats.inputs import Input, Inputs, Selection, find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.manifest import MODEL_KEYS, write_json
from srcapture.formats.picture import Picture
from srcapture.formats.spill_store import SpillStore
from srcapture.formats.training import load_training
from srcapture.machine import release_memory
from srcore.compute.progress import Progress, Tracker
from srcore.compute.resources import ResourceLimits, retained, within_limits
from srcore.errors import InputError


def develop(
    paths: Sequence[Path],
    job: Job,
    progress: Progress | None = None,
    selection: Selection | None = None,
    *,
    is_accepted: bool = False,
) -> dict[str, Any]:
    """Fuse the frames, and return the report, which is also the last file to be written.

    A shot that `is_accepted` has been found to fit the memory, and is not refused for a shortage of the moment.
    """
    job.check()
    tracker = Tracker(progress)
    with tracker.stage("read"):
        inputs = find_inputs(paths, selection)
        job.check_against(_covered_size(inputs), len(inputs.frames), inputs.files)
    windows, shares = with_windows(inputs, job, is_accepted)
    with (
        job.guarding(),
        closing(SpillStore(job.outputs[0].resolve().parent, shares.resident)) as spill,
        within_limits(ResourceLimits(shares.frame_threads, shares.tile_memory, spill.keep, release_memory)),
        ExitStack() as helpers,
    ):
        report = _develop(inputs, windows, job, tracker, helpers)
        for path in job.reports:
            write_json(path, report)
    return report


def _develop(inputs: Inputs, windows: Inputs, job: Job, tracker: Tracker, helpers: ExitStack) -> dict[str, Any]:
    calibrator = Calibrator(job.calibrations)
    with tracker.stage("read"):
        training = load_training(job.training) if job.training else None
        load = partial(load_pictures, tracker=tracker, correct=calibrator.corrected, meanwhile=_load_core)
        windows, loaded, named = load_following(inputs, windows, job.reference, load)
    pictures = {index: item for index, item in enumerate(loaded) if isinstance(item, Picture)}
    burst, numbers = srcore.Burst(_frame(windows.frames[k], picture) for k, picture in pictures.items()), list(pictures)
    if named is not None and isinstance(wanted := loaded[named], Input):
        raise InputError(f"The reference, {wanted.name}, cannot be used: {wanted.fault}. Choose another.")
    reference = None if named is None else numbers.index(named)

    from srcapture.develop.outputs import writing_outputs
    from srcore.model.tone import decode_into
    from srcore.pipeline.run import plan_picture

    if job.max_memory is None and was_just_compiled(decode_into):
        helpers.enter_context(compiling_ahead(burst.frames[0]))
    plan = plan_picture(burst, replace(job.choices, reference=reference), tracker, training)
    report = _with_damaged(plan.report(), loaded)
    report["reference"] = chosen = numbers[plan.header.reference]
    model = pictures[chosen]
    if box := crop_within(inputs.frames[chosen], windows.frames[chosen]):
        plan, model = plan.within(*picture_part(inputs.frames[chosen], box, job.scale, plan.shape)), model.window(box)
    if windows is not inputs:
        count_from_crops(report, inputs.frames, windows.frames)
    report["warnings"] += capture_warnings(inputs.frames) + binning_warnings(inputs.frames, pictures)
    kept = [inputs.frames[number] for number in numbers]
    report["warnings"] += calibrator.warnings(kept) + file_warnings(inputs, pictures) + memory_warnings(inputs.frames)
    report |= {"size": list(plan.shape[1::-1]), **skew(inputs.frames), **calibrator.report(kept), **passed_over(inputs)}
    used, top, thin = sum(frame["used"] for frame in report["frames"]), 0, []
    model = annotated(model, inputs.frames[chosen], report)
    with ExitStack() as files:
        take = files.enter_context(writing_outputs(plan.shape, model, job, used))
        for band in files.enter_context(closing(plan.bands())):
            thin += [thinned(band, top, plan.shape)] if job.diagnostics else []
            take(band, top)
            top += len(band)
        with tracker.stage("write"):
            if job.diagnostics:
                write_diagnostics(job.diagnostics, np.vstack(thin), report, plan.maps(), plan.psfs())
            files.close()
    return plan.completed(report)


def _covered_size(inputs: Inputs) -> tuple[int, int]:
    """Return the largest picture's size at scale 1, for which a video's oblong pixels are made square."""
    sizes = [inputs.size]
    for frame in inputs.frames:
        if frame.page and frame.page.pixel_size != (1, 1) and "pixel_size" not in frame.keys:
            (width, height), (across, down) = size_after_crop(frame.page.size, frame.crop), frame.page.pixel_size
            sizes.append((round(width * across), round(height * down)))
    return max(sizes, key=math.prod)


def _load_core() -> None:
    """It takes about as long as decoding does. Wrong input is refused before, and need not wait for it."""
    import_module("srcore.pipeline.run")
    load_kernels_without_compiler()
    import_module("srcore.model.tone").decode(np.zeros(1, np.float32))  # the first kernel also starts numba


def _frame(source: Input, picture: Picture) -> srcore.Frame:
    stated = {key: source.keys[key] for key in MODEL_KEYS if key in source.keys}
    if source.crop and (whole := stated.keys() & {"blur_map", "distortion"}):
        raise InputError(f"The {min(whole)} of {source.name} is stated for the whole frame, so it cannot be cropped.")
    pixels, known = picture.pixels, picture.known | stated | binning_keys(picture, source.keys)
    if picture.parity is not None:
        # Both fields get as many rows, so the last row of an odd crop is lost.
        pixels, (width, height) = pixels[picture.parity : len(pixels) // 2 * 2 : 2], known.get("pixel_size", (1, 1))
        pixels, known = retained(np.ascontiguousarray(pixels)), known | {"pixel_size": (width, 2 * height)}
    return srcore.Frame(
        pixels,
        name=source.name,
        raw=picture.raw,
        quantisation=picture.quantisation,
        stream=picture.stream,
        parity=picture.parity,
        **known,
    )


def _with_damaged(report: dict[str, Any], loaded: Sequence[Picture | Input]) -> dict[str, Any]:
    """The core's report, with the inputs that never reached it."""
    fused, frames, warnings = iter(report["frames"]), [], []
    for item in loaded:
        if isinstance(item, Input):
            frames.append({"file": item.name, "used": False, "reason": item.fault, "transform": None})
            code = "stray-frame" if item.is_stray else "damaged-frame"
            warnings.append({"code": code, "message": f"{item.name} was skipped: {item.fault}."})
        else:
            frames.append(next(fused))
    return report | {"frames": frames, "warnings": warnings + report["warnings"]}
