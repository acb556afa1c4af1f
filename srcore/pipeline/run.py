"""The way from a burst to a picture: register, estimate, then the method."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from srcore.burst.frames import Burst, Frame, cameras_of, checked_frame, checked_reference
from srcore.burst.limits import check_output_size, finest_pitch
from srcore.compute.arrays import Array
from srcore.compute.progress import Progress, Tracker
from srcore.compute.threads import both
from srcore.engine.tiling import fit_tiles
from srcore.estimate.calibrated import calibration_of, calibration_warnings, with_calibrated_lens
from srcore.estimate.smear import with_smear_as_blur
from srcore.methods.base import MethodInputs, method_named
from srcore.methods.catalogue import Choices, Options, check_training, check_training_size
from srcore.model.distortion import Distortion
from srcore.model.problem import Problem
from srcore.model.undistort import undistorted
from srcore.pipeline.camera_burst import CameraBurst, register_camera
from srcore.pipeline.frame_records import RigCamera, frame_records, odd_frame_warnings
from srcore.pipeline.plan import Plan
from srcore.pipeline.render import Canvas, TileSource
from srcore.pipeline.report import ReportHeader, Result
from srcore.register.cameras.join import join
from srcore.register.pyramid import Pyramid


def super_resolve(
    frames: Burst | Iterable[Frame | Array],
    *,
    scale: float = 2,
    method: str = "auto",
    reference: int | None = None,
    blur: float | None = None,
    focus_stack: str = "auto",
    register: str = "auto",
    options: Options | None = None,
    training: Iterable[Array] | None = None,
    maps: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Fuse the frames of one scene into a picture with more detail.

    frames: H x W or H x W x 3 arrays of sRGB codes (uint8, uint16, or float in 0..1), or `Frame`s, or a `Burst`.
    scale: from 1 to 4. Output pixel X lies at x = (X + 0.5) / scale - 0.5 in the reference.
    method: "auto" alternates registration and reconstruction; "fast" is shift-and-add; "stack" is the plain mean.
        docs/literature.md has the rest.
    reference: the number of the frame whose view and exposure the picture takes. By default, the sharpest sound one.
    blur: the lens's Gaussian sigma in input pixels, not counting the pixel's aperture. By default it is estimated.
    focus_stack: "on" or "off", to say whether the frames are focused at different depths. By default that is inferred.
    register: "fourier", "keren" or "blocks", to register by that alone.
    options: the method's own, such as {"iterations": 20}.
    training: sharp pictures, in the form of frames, for the method "hallucinate".
    maps: whether to fill `Result.maps`.
    progress: called, on the caller's thread, with the name of a stage and the share of it that is done.

    From raw frames, the picture is linear light in the camera's own colours.
    Raises `InputError` if the frames or the options are wrong, or the method's model excludes the frames.
    """
    choices = Choices(scale, method, reference, blur, register, options, focus_stack)
    plan = plan_picture(frames, choices, Tracker(progress), training)
    image, report = both(plan.image, plan.report)
    return Result(image, plan.completed(report), plan.maps() if maps else {})


def plan_picture(
    frames: Burst | Iterable[Frame | Array], choices: Choices, tracker: Tracker, training: Iterable[Array] | None = None
) -> Plan:
    """All of `super_resolve` but the drawing."""
    scale, method_type = choices.scale, method_named(choices.method)
    examples = _checked_training(choices.method, training)
    burst = (frames if isinstance(frames, Burst) else Burst(frames)).frames
    if choices.blur is not None:
        burst = tuple(replace(frame, blur=choices.blur, blur_map=None) for frame in burst)
    reference = None if choices.reference is None else checked_reference(choices.reference, len(burst))
    cameras, unit = _best_first(burst, reference), finest_pitch((frame.pixel_size for frame in burst), scale)
    canvas = _canvas(burst[cameras[0][0]], unit, scale, oversample=method_type.oversamples)

    register = method_type.registration if choices.register == "auto" else choices.register
    found = [
        register_camera(
            [burst[k] for k in ks],
            ks.index(reference) if reference in ks else None,
            register,
            tracker,
            choices.focus_stack,
        )
        for ks in cameras
    ]
    first, reads_lens = found[0], method_type.reads_lens and len(found) == 1
    problems = [(own.problem if reads_lens else _with_even_lens(own)).cut_at_white() for own in found]
    with tracker.stage("register"):
        problem, linked = join([own.reference for own in found], problems, unit, canvas.grid)
    rig = [RigCamera(*parts) for parts in zip(cameras, found, linked, strict=True)]
    method = method_type(
        MethodInputs(
            frames=[camera.burst.frames[k] for camera in rig if camera.linked for k in camera.burst.used],
            options=choices.options or {},
            training=examples,
            movable=[free and register == "auto" for camera in rig for free in camera.movable(camera is rig[0])],
            blur_is_estimated=first.reference.blur is None and len(rig) == 1,
            lens=calibration_of(first.reference, first.problem) if reads_lens else None,
            tracker=tracker,
        )
    )
    problem = method.refine(problem if method.models_smear else with_smear_as_blur(problem))
    method.warnings += calibration_warnings(first.reference, problem)
    method.warnings += odd_frame_warnings(rig)
    records = frame_records(rig, problem, unit)
    if any(camera.linked and camera.burst.is_stack for camera in rig):
        method.details["focus_stack"] = True
    if first.reference.distortion:
        lens = Distortion(*first.reference.distortion)
        problem = replace(problem, views=tuple(undistorted(view, lens, problem.views[0]) for view in problem.views))
        method.details["straightened"] = True

    method.prepare(problem)
    tiles, threads = fit_tiles(problem, method.footprint(), canvas.shape[1] / problem.grid.shape[1])
    source = TileSource(method.solve_tile, problem.grid, tiles, problem.planes, threads, first.coding)
    header = ReportHeader(choices.method, scale, cameras[0][first.used[0]], unit, method.warnings, first.contrast)
    return Plan(problem, canvas, source, header, records, method.details, method.stage, tracker, method.verdict)


def _with_even_lens(camera: CameraBurst) -> Problem:
    """The middle of a calibrated lens, for a method that knows no field, and for a rig, whose cameras share none."""
    problem, lens = camera.problem, calibration_of(camera.reference, camera.problem)
    return with_calibrated_lens(problem, lens.in_the_middle(), None) if lens else problem


def _checked_training(method: str, training: Iterable[Array] | None) -> list[Array]:
    examples, pixels = list[Array](), 0
    for number, picture in enumerate(() if training is None else training):
        examples.append(checked_frame(Frame(picture, name=f"training picture {number}"), number).pixels)
        check_training_size(pixels := pixels + math.prod(examples[-1].shape[:2]))
    check_training(method, bool(examples))
    return examples


def _best_first(burst: Sequence[Frame], reference: int | None) -> list[list[int]]:
    """The reference's camera or else, of those that see something in colour, that with the finest or most pixels."""

    def merit(numbers: list[int]) -> tuple[float, ...]:
        frame = burst[numbers[0]]
        height, width, channels = frame.pixels.shape
        sees, coloured = not Pyramid(frame.pixels).is_featureless, frame.is_mosaic or channels == 3
        return reference in numbers, sees, coloured, -math.prod(frame.pixel_size), height * width

    cameras = cameras_of(burst)
    return sorted(cameras, key=merit, reverse=True) if len(cameras) > 1 else cameras


def _canvas(reference: Frame, unit: float, scale: float, *, oversample: bool) -> Canvas:
    height, width = (n * side for n, side in zip(reference.pixels.shape, reference.pixel_size[::-1], strict=False))
    check_output_size(width, height, max(scale, 1 / unit))
    return Canvas(
        (round(height / unit), round(width / unit)),
        (round(height * scale), round(width * scale)),
        oversample=oversample,
    )
