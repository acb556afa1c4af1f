"""The way from a burst to a picture: register, measure, then fuse or reconstruct."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from srcore.burst.frames import Burst, Frame, cameras_of, checked_frame, checked_reference
from srcore.burst.limits import check_output_size, finest_pitch
from srcore.compute.arrays import Array, Floats
from srcore.compute.progress import Progress, Tracker
from srcore.compute.threads import both
from srcore.estimate.psf import with_model_error
from srcore.methods.base import Request, method_named
from srcore.methods.catalogue import Choices, Options, check_training, check_training_size
from srcore.model.distortion import Distortion
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.model.undistort import undistorted
from srcore.pipeline.camera_burst import register_camera
from srcore.pipeline.frame_records import RigCamera, frame_records
from srcore.pipeline.plan import Plan
from srcore.pipeline.render import Canvas, TileSource
from srcore.pipeline.report import ReportHeader, Result
from srcore.reconstruct.alternation.global_motion import alternate
from srcore.reconstruct.alternation.local_flow import refine_flows
from srcore.reconstruct.fusion.shift_add import ORDER, TileFusion
from srcore.reconstruct.map_solver import MapSolver
from srcore.reconstruct.tiling import fit_tiles
from srcore.register.cameras.join import join
from srcore.register.pyramid import Pyramid

_OWN_METHODS = ("auto", "fast")


def super_resolve(
    frames: Burst | Iterable[Frame | Array],
    *,
    scale: float = 2,
    method: str = "auto",
    reference: int | None = None,
    blur: float | None = None,
    register: str = "auto",
    options: Options | None = None,
    training: Iterable[Array] | None = None,
    maps: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Fuse the frames of one scene into a picture with more detail.

    frames: H x W or H x W x 3 arrays of sRGB codes (uint8, uint16, or float in 0..1), or `Frame`s, or a `Burst`.
    scale: from 1 to 4. Output pixel X lies at x = (X + 0.5) / scale - 0.5 in the reference.
    method: "auto" alternates registration and reconstruction; "fast" is shift-and-add. docs/literature.md has the rest.
    reference: the number of the frame whose view and exposure the picture takes. By default, the sharpest usable one.
    blur: the lens's Gaussian sigma in input pixels, not counting the pixel's aperture. By default it is estimated.
    register: "fourier", "keren" or "blocks", to register by that alone.
    options: the method's own, such as {"iterations": 20}.
    training: sharp pictures, in the form of frames, for the method "hallucinate".
    maps: whether to fill `Result.maps`.
    progress: called, on the caller's thread, with the name of a stage and the share of it that is done.

    From raw frames, the picture is linear light in the camera's own colours.
    Raises `InputError` if the frames or the options are wrong, or the method's model excludes the frames.
    """
    choices = Choices(scale, method, reference, blur, register, options)
    plan = plan_picture(frames, choices, Tracker(progress), training)
    image, report = both(plan.image, plan.report)
    return Result(image, report | {"seconds": plan.tracker.seconds}, plan.maps() if maps else {})


def plan_picture(
    frames: Burst | Iterable[Frame | Array], choices: Choices, tracker: Tracker, training: Iterable[Array] | None = None
) -> Plan:
    """All of `super_resolve` but the drawing."""
    scale, method, examples = choices.scale, choices.method, _checked_training(choices.method, training)
    burst = (frames if isinstance(frames, Burst) else Burst(frames)).frames
    if choices.blur is not None:
        burst = tuple(replace(frame, blur=choices.blur, blur_map=None) for frame in burst)
    reference = None if choices.reference is None else checked_reference(choices.reference, len(burst))
    cameras, unit = _best_first(burst, reference), finest_pitch((frame.pixel_size for frame in burst), scale)
    canvas = _canvas(burst[cameras[0][0]], unit, scale, may_bin=method in _OWN_METHODS)

    register = "blocks" if (method, choices.register) == ("landweber", "auto") else choices.register
    own_references = [numbers.index(reference) if reference in numbers else None for numbers in cameras]
    camera_bursts = [
        register_camera([burst[k] for k in ks], k, register, tracker)
        for ks, k in zip(cameras, own_references, strict=True)
    ]
    with tracker.stage("register"):
        problem, linked = join(
            [c.reference for c in camera_bursts], [c.problem for c in camera_bursts], unit, canvas.grid
        )
    members = [RigCamera(*parts) for parts in zip(cameras, camera_bursts, linked, strict=True)]
    reference_frame, details, warnings = camera_bursts[0].reference, dict[str, Any](), list[tuple[str, str]]()

    if method == "auto" and len(problem.views) > 1:
        with tracker.stage("alternate"):
            movable = [free and register == "auto" for m in members for free in m.movable(m is members[0])]
            problem = refine_flows(problem, movable, tracker)
            problem, details["rounds"] = _alternate(
                problem, movable, reference_frame.blur is None and len(camera_bursts) == 1, tracker
            )
    found = problem
    if reference_frame.distortion:
        lens = Distortion(*reference_frame.distortion)
        problem = replace(problem, views=tuple(undistorted(view, lens, problem.views[0]) for view in problem.views))
        details["straightened"] = True

    if method in _OWN_METHODS:
        solve = _fusion(problem) if method == "fast" else MapSolver(problem)
        tiles, threads = fit_tiles(problem, solving=method == "auto")
    else:
        used = [m.camera.frames[k] for m in members if m.linked for k in m.camera.used]
        with tracker.stage("measure"):
            solve = solver = method_named(method, Request(problem, used, choices.options or {}, examples))
        tiles, threads = fit_tiles(problem, solving=True, reach=solver.reach)
        details, warnings = details | solver.details, solver.warnings
        if method == "em" and not reference_frame.distortion:  # it has found shifts and a noise of its own
            found = problem = solver.problem
    source = TileSource(solve, tiles, problem.planes, threads, camera_bursts[0].coding)
    settings = ReportHeader(method, scale, cameras[0][camera_bursts[0].used[0]], unit, warnings)
    return Plan(problem, canvas, source, settings, frame_records(members, found, unit), details, tracker)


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


def _canvas(reference: Frame, unit: float, scale: float, *, may_bin: bool) -> Canvas:
    height, width = (n * side for n, side in zip(reference.pixels.shape, reference.pixel_size[::-1], strict=False))
    check_output_size(width, height, max(scale, 1 / unit))
    return Canvas(
        (round(height / unit), round(width / unit)), (round(height * scale), round(width * scale)), may_bin=may_bin
    )


def _alternate(problem: Problem, movable: list[bool], blur_is_guess: bool, tracker: Tracker) -> tuple[Problem, int]:
    first = alternate(problem, movable, tracker)
    psf = with_model_error(problem.psf, first.model_error) if blur_is_guess else problem.psf
    if psf == problem.psf:
        return first.problem, first.rounds
    excess = (group.psf.blur**2 - problem.psf.blur**2 for group in problem.groups)
    groups = tuple(replace(problem.groups[0], psf=psf.defocused(variance)) for variance in excess)
    second = alternate(replace(first.problem, groups=groups, noise=problem.noise), movable, tracker)
    return second.problem, first.rounds + second.rounds


def _fusion(problem: Problem) -> Callable[[Tile], Floats]:
    fusion = TileFusion(problem)
    return lambda tile: fusion(problem.sums(tile, ORDER).equations(), tile)
