"""A burst that is registered and measured, and whose picture can be drawn whole or band by band."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

from srcore.compute.arrays import Floats
from srcore.compute.progress import Tracker
from srcore.model.problem import Problem
from srcore.pipeline.frame_records import FrameRecord
from srcore.pipeline.render import Canvas, TileSource
from srcore.pipeline.report import ReportHeader, build_report
from srcore.validate.coverage import draw_maps
from srcore.validate.lens_findings import PsfSheet, psf_sheet
from srcore.validate.verdict import Verdict


@dataclass(frozen=True)
class Plan:
    problem: Problem
    canvas: Canvas
    source: TileSource
    header: ReportHeader
    records: Sequence[FrameRecord]
    details: dict[str, Any]  # for the report
    stage: str
    tracker: Tracker
    verdict: Verdict

    @property
    def shape(self) -> tuple[int, ...]:
        height, width = (part.stop - part.start for part in self.canvas.window)
        return (height, width) if self.source.channels == 1 else (height, width, 3)

    def within(self, rows: slice, columns: slice) -> Plan:
        """Return the plan that draws only these pixels of the picture."""
        canvas = copy(self.canvas)
        canvas.window = rows, columns
        return replace(self, canvas=canvas)

    def image(self) -> Floats:
        with self.tracker.stage(self.stage):
            return self.canvas.render(self.source, self.tracker)

    def bands(self) -> Generator[Floats]:
        """The same picture, of which only a few hundred rows exist at a time. The caller may change them."""
        with self.tracker.stage(self.stage):
            yield from self.canvas.bands(self.source, self.tracker)

    def report(self) -> dict[str, Any]:
        return build_report(self.problem, self.records, self.tracker.seconds, self.header) | self.details

    def completed(self, report: dict[str, Any]) -> dict[str, Any]:
        """With what is known only once the picture is drawn."""
        late = [{"code": code, "message": text} for code, text in self.verdict.warnings()]
        seconds = dict(self.tracker.seconds)
        if validating := seconds.get(self.stage, 0) * self.verdict.share_of_time:  # the two take turns, tile by tile
            seconds |= {self.stage: round(seconds[self.stage] - validating, 4), "validate": round(validating, 4)}
        return report | {"seconds": seconds, "warnings": [*report["warnings"], *late]}

    def maps(self) -> dict[str, Floats]:
        maps = draw_maps(self.problem, self.header.scale * self.header.unit) | {"fell-back": self.verdict.steps_down}
        return {name: plane[self._window_on(plane)] for name, plane in maps.items()}

    def _window_on(self, plane: Floats) -> tuple[slice, ...]:
        """Return the part of a small plane over the whole picture that covers the window."""
        sides = zip(self.canvas.window, plane.shape, self.canvas.shape, strict=True)
        return tuple(slice(part.start * own // whole, -(-part.stop * own // whole)) for part, own, whole in sides)

    def psfs(self) -> PsfSheet:
        problem = self.problem
        return psf_sheet(problem.psf, problem.grid.shape, problem.views[0].lateral_colour, is_grey=problem.planes == 1)
