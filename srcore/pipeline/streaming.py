"""Shift-and-add for frames that arrive one at a time. Memory does not grow with their number."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcore.burst.frames import Frame, check_alike, checked_frame, label
from srcore.burst.limits import check_output_size
from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.progress import Tracker
from srcore.compute.threads import parallel, thread_count
from srcore.engine.engine import Engine, difficulty_of
from srcore.engine.schedule import sketch
from srcore.engine.sums import SUMS
from srcore.engine.tiling import Footprint
from srcore.engine.workspace import Workspace
from srcore.errors import InputError
from srcore.estimate.assemble import assemble, later_view
from srcore.methods.base import MethodInputs
from srcore.methods.catalogue import Choices
from srcore.methods.fast import Fast
from srcore.model.geometry import Grid, Tile
from srcore.model.problem import Problem
from srcore.model.view import FULL_CONFIDENCE, View
from srcore.pipeline.frame_records import FrameRecord
from srcore.pipeline.render import Canvas, TileSource
from srcore.pipeline.report import ReportHeader, Result, build_report
from srcore.raw.coding import RawCoding
from srcore.register.alignment import Aligner, Alignment, as_stated
from srcore.register.whole_burst import fingerprint, given_motion
from srcore.tuning import model as tuning


class ShiftAndAdd:
    """The "fast" method of `super_resolve`, fed frame by frame from one camera at one focus.

    The options mean the same as there.
    """

    def __init__(self, reference: Frame | Array, *, scale: float = 2, blur: float | None = None) -> None:
        Choices(scale, "fast", blur=blur)
        reference = checked_frame(reference, 0)
        if reference.pixel_size != (1, 1) or reference.distortion or reference.blur_map is not None:
            raise InputError("Only super_resolve takes frames with a pixel_size, a distortion or a blur_map.")
        reference = reference if blur is None else replace(reference, blur=blur)
        self._coding = RawCoding(reference) if reference.raw else None
        self._reference = self._own(reference)
        pixels = self._reference.pixels
        check_output_size(pixels.shape[1], pixels.shape[0], scale)
        self._scale, self._tracker = scale, Tracker()
        grid = Grid.at_scale((pixels.shape[0], pixels.shape[1]), scale)
        self._canvas, self._aligner = Canvas(grid.frame_shape, grid.shape), Aligner(self._reference)
        self._traces = [_trace(np.eye(3), FULL_CONFIDENCE, self._reference)]
        self._last = as_stated(pixels, np.eye(3))
        self._held = [(self._reference, self._last)]
        self._records = [FrameRecord(self._reference.name, np.eye(3))]
        self._seen = {fingerprint(pixels): label(self._reference, 0)}
        self._problem: Problem | None = None
        self._sums: dict[Tile, Floats] = {}

    def add(self, frame: Frame | Array) -> bool:
        """Register a frame and add it in. False if it was left out. The caller may then reuse the array."""
        frame = checked_frame(frame, len(self._records))
        check_alike(frame, len(self._records), self._reference, channels=True)
        frame = self._own(replace(frame, blur=self._reference.blur))
        with self._tracker.stage("register"):
            alignment = self._place(frame, len(self._records))
        self._records.append(FrameRecord(frame.name, alignment.transform, alignment.reason))
        if alignment.reason:
            return False
        assert alignment.photometry and alignment.transform is not None
        self._last = alignment
        self._traces.append(
            _trace(alignment.transform, alignment.photometry.confidence[::8, ::8].mean(), self._reference)
        )
        with self._tracker.stage("fuse"):
            if self._problem:
                view = later_view(self._problem, frame, alignment, self._coding)
                _add(Engine(replace(self._problem, views=(self._problem.views[0], view))), 1, self._sums)
            else:
                self._held.append((frame, alignment))
                if len(self._held) == tuning.HELD_FRAMES:
                    problem, self._sums = self._sum_held()
                    self._problem, self._held = replace(problem, views=problem.views[:1]), []
        return True

    def result(self) -> Result:
        """The picture from the frames so far. More may be added afterwards."""
        with self._tracker.stage("fuse"):
            problem, sums = (self._problem, self._sums) if self._problem else self._sum_held()
            (method := Fast(MethodInputs([]))).prepare(problem)
            problem = replace(problem, views=problem.views if len(self._traces) == 1 else tuple(self._traces))
            method.engine.difficulty = difficulty_of(problem)

            def solve(tile: Tile) -> Floats:
                (work := Workspace(method.engine, tile)).sums[: len(sums[tile])] = sums[tile]
                work.settle()
                sketch(work)
                work.limit_ringing()
                return method.with_residual_blur(work.picture)

            source = TileSource(solve, problem.grid, list(sums), problem.planes, thread_count(), self._coding)
            image = self._canvas.render(source, self._tracker)
        return Result(
            image, build_report(problem, self._records, self._tracker.seconds, ReportHeader("fast", self._scale, 0))
        )

    def _place(self, frame: Frame, index: int) -> Alignment:
        if (motion := given_motion(frame, index, self._reference)) is not None:
            return self._aligner.align_at(frame, motion)
        if (key := fingerprint(frame.pixels)) in self._seen:
            return Alignment(reason=f"it repeats {self._seen[key]}")
        self._seen[key] = label(frame, index)
        return self._aligner.align(frame, self._last)

    def _sum_held(self) -> tuple[Problem, dict[Tile, Floats]]:
        problem = assemble(self._held, self._aligner.reference, self._canvas.grid, self._coding)
        problem = Fast(MethodInputs([self._reference], blur_is_estimated=self._reference.blur is None)).refine(problem)
        footprint, engine = Footprint.of_engine(problem), Engine(problem)
        layers = np.count_nonzero(engine.values)
        tiles = problem.grid.tiles(footprint.shape(), footprint.halo)
        _add(engine, 0, sums := {tile: np.zeros((layers, *tile.shape, SUMS), np.float32) for tile in tiles})
        return problem, sums

    def _own(self, frame: Frame) -> Frame:
        """In the core's codes, and in memory that the caller cannot change."""
        if self._coding:
            return self._coding.coded([frame])[0]
        pixels = frame.pixels.copy()
        pixels.flags.writeable = False
        return replace(frame, pixels=pixels)


def _add(engine: Engine, first: int, sums: dict[Tile, Floats]) -> None:
    """Add the engine's frames, from this one on, to each tile's sums."""
    parallel(lambda tile: Workspace(engine, tile).add_frames(sums[tile], first), sums)


def _trace(transform: Matrix, confidence: float, reference: Frame) -> View:
    """What is kept of a frame once it is in the sums: where it lay, and how much of it counted."""
    half = [(n + 1) // 2 for n in reference.pixels.shape[:2]]
    return View(reference.pixels, np.empty((1, 0), np.float32), transform, np.broadcast_to(np.uint8(confidence), half))
