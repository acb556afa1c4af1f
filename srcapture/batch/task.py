"""One burst's work. Its report, which is written last, records what it was made from, so that a batch can resume."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from srcapture.batch.digest import digest
from srcapture.batch.names import Names, report_in
from srcapture.batch.origin import Origin, origin_of
from srcapture.daemon.job_file import fusing_of
from srcapture.develop.job import Job
from srcapture.formats.inputs import Selection, find_inputs
from srcapture.formats.manifest import write_json

_OF_A_SHOT = ("scale", "method", "reference", "blur", "focus_stack", "linear")


@dataclass(frozen=True)
class BatchOptions:
    """What the command line says. Where it is silent, a shot's own job counts."""

    folder: Path
    picture: str | None
    settings: Mapping[str, Any]  # fields of a `Job`
    selection: Selection


@dataclass(frozen=True)
class Task:
    name: str  # of the picture and the report
    burst: Path
    job: Job  # it has one picture, and no report
    selection: Selection
    files: list[Path]
    pixels: int  # of a frame
    report: Path
    digest: str
    origin: Origin

    @property
    def outputs(self) -> Job:
        """Return the job with its report, for checking and guarding both files."""
        return replace(self.job, reports=(self.report,))

    @property
    def is_done(self) -> bool:
        old = report_in(self.report)
        recorded = Origin.recorded_in(old) or self.origin
        return (
            old.get("batch") == self.digest and recorded.files == self.origin.files and self.job.pictures[0].is_file()
        )

    def begin(self) -> None:
        """Take the digest out of the old report, which must not vouch for a new picture whose own report is missing."""
        if (old := report_in(self.report)).pop("batch", None):
            write_json(self.report, old | self.origin.entry())

    def finish(self, report: dict[str, Any]) -> None:
        write_json(self.report, report | {"batch": self.digest} | self.origin.entry())


def task_for(name: str, burst: Path, options: BatchOptions, names: Names) -> Task:
    """Plan a burst's work. Its files get `name`, with a number added if that name belongs to another burst."""
    fusing = fusing_of(burst)
    frames = fusing.frame_range if options.selection.frames == Selection.frames else options.selection.frames
    selection = replace(options.selection, frames=frames, crops=options.selection.crops or fusing.crops)
    settings = {key: getattr(fusing, key) for key in _OF_A_SHOT} | dict(options.settings)
    suffix = options.picture or fusing.picture
    job, inputs = Job((options.folder / f"{name}.{suffix}",), **settings), find_inputs([burst], selection)
    job.check()
    made_from, origin = digest(job, selection, inputs.files), origin_of(burst, inputs.files)
    name = names.name_for(name, origin, made_from)
    job, pixels = replace(job, pictures=(options.folder / f"{name}.{suffix}",)), inputs.size[0] * inputs.size[1]
    task = Task(name, burst, job, selection, inputs.files, pixels, names.report(name), made_from, origin)
    task.outputs.check()
    # What its files may replace is checked when it begins, since a burst that is done replaces nothing.
    replace(task.outputs, overwrite=True).check_against(inputs.size, len(inputs.frames), inputs.files)
    return task
