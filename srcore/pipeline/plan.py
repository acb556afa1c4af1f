"""A burst that is registered and measured, and whose picture can be drawn whole or band by band."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass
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
        return self.canvas.shape if self.source.channels == 1 else (*self.canvas.shape, 3)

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
        return draw_maps(self.problem, self.header.scale * self.header.unit) | {"fell-back": self.verdict.steps_down}

    def psfs(self) -> PsfSheet:
        problem = self.problem
        return psf_sheet(problem.psf, problem.grid.shape, problem.views[0].lateral_colour, is_grey=problem.planes == 1)
