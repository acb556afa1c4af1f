"""The way from a burst to a picture: register, measure, then fuse or reconstruct."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from srcore.assemble import assemble
from srcore.burst import Burst, Frame, checked_reference
from srcore.compute.arrays import Array, Floats
from srcore.estimate.response import doubting
from srcore.fuse.shift_add import ORDER, TileFusion
from srcore.limits import check_options, check_output_size
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.progress import Progress, Tracker
from srcore.raw.coding import RawCoding
from srcore.reconstruct.alternate import alternate
from srcore.reconstruct.solve import Solver
from srcore.register.whole_burst import register_burst
from srcore.render import Canvas
from srcore.report import Result, Verdict, build_report


def super_resolve(
    frames: Burst | Iterable[Frame | Array],
    *,
    scale: float = 2,
    method: str = "auto",
    reference: int | None = None,
    blur: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Fuse the frames of one scene into a picture with more detail.

    frames: H x W or H x W x 3 arrays of sRGB codes (uint8, uint16, or float in 0..1), or `Frame`s, or a `Burst`.
    scale: from 1 to 4. Output pixel X lies at x = (X + 0.5) / scale - 0.5 in the reference.
    method: "auto" alternates registration and reconstruction; "fast" is shift-and-add.
    reference: the number of the frame whose view and exposure the picture takes. By default, the sharpest usable one.
    blur: the lens's Gaussian sigma in input pixels, not counting the pixel's aperture. By default it is estimated.
    progress: called, on the caller's thread, with the name of a stage and the share of it that is done.

    From raw frames, the picture is linear light in the camera's own colours.
    Raises `InputError` if the frames or the options are wrong.
    """
    check_options(scale, blur, method)
    burst = (frames if isinstance(frames, Burst) else Burst(frames)).frames
    height, width, channels = burst[0].pixels.shape
    check_output_size(width, height, scale)
    if reference is not None:
        reference = checked_reference(reference, len(burst))
    canvas, tracker = Canvas((height, width), 3 if burst[0].is_mosaic else channels, scale), Tracker(progress)

    coding = RawCoding(burst[reference or 0]) if burst[0].raw else None
    if coding:
        with tracker.stage("prepare"):
            burst = tuple(coding.coded(burst))
    with tracker.stage("register"):
        reference, aligner, placements = register_burst(burst, reference, tracker)
    with tracker.stage("measure"):
        used = [reference, *(k for k, placement in enumerate(placements) if placement.agreement and k != reference)]
        problem = assemble(
            [(burst[k], placements[k]) for k in used],
            aligner.reference,
            canvas.grid,
            blur,
            coding.gains if coding else None,
        )
        del aligner

    details = {}
    if method == "fast":
        with tracker.stage("fuse"):
            image = _fuse(problem, canvas, tracker)
    else:
        if len(used) > 1:
            with tracker.stage("alternate"):
                movable = [placements[k].match is not None for k in used]
                problem, rounds = _alternate(problem, movable, blur is None and burst[reference].blur is None, tracker)
            details = {"rounds": rounds}
        with tracker.stage("reconstruct"):
            image = canvas.render(Solver(problem), canvas.tiles(problem.halo), tracker)
    if coding:
        coding.restore(image)

    verdicts = [Verdict(f.name, p.transform, p.reason) for f, p in zip(burst, placements, strict=True)]
    for index, view in zip(used, problem.views, strict=True):
        verdicts[index] = Verdict(burst[index].name, view.transform)
    return Result(image, build_report(problem, verdicts, tracker.seconds, method, scale, reference) | details)


def _alternate(problem: Problem, movable: list[bool], blur_is_guess: bool, tracker: Tracker) -> tuple[Problem, int]:
    first = alternate(problem, movable, tracker)
    response = doubting(problem.response, first.model_error) if blur_is_guess else problem.response
    if response == problem.response:
        return first.problem, first.rounds
    second = alternate(replace(first.problem, response=response, noise=problem.noise), movable, tracker)
    return second.problem, first.rounds + second.rounds


def _fuse(problem: Problem, canvas: Canvas, tracker: Tracker) -> Floats:
    fusion = TileFusion(problem)

    def solve(tile: Tile) -> Floats:
        return fusion(problem.sums(tile, ORDER).equations(), tile)

    return canvas.render(solve, canvas.tiles(problem.halo), tracker)
