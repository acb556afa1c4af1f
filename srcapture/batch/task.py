"""One burst's work. Its report, which is written last, records what it was made from, so that a batch can resume."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from srcapture.batch.digest import digests
from srcapture.daemon.job_file import fusing_of
from srcapture.develop.job import Job
from srcapture.formats.inputs import Selection, find_inputs
from srcapture.formats.manifest import read_json, write_json
from srcore.errors import InputError

_OF_A_SHOT = ("scale", "method", "reference", "blur", "linear")


@dataclass(frozen=True)
class BatchOptions:
    """What the command line says. Where it is silent, a shot's own job counts."""

    folder: Path
    picture: str | None
    settings: Mapping[str, Any]  # fields of a `Job`
    selection: Selection


@dataclass(frozen=True)
class Task:
    burst: Path
    job: Job  # it has one picture, and no report
    selection: Selection
    files: list[Path]
    pixels: int  # of a frame
    report: Path
    digests: tuple[str, ...]  # the first is recorded, and any of them counts as done

    @property
    def is_done(self) -> bool:
        with suppress(InputError, AttributeError):
            return self.job.pictures[0].is_file() and read_json(self.report).get("batch") in self.digests
        return False

    def begin(self) -> None:
        """If the new picture arrives and its report does not, the old report must not vouch for it."""
        with suppress(InputError, AttributeError, KeyError, TypeError):
            (old := read_json(self.report)).pop("batch")
            write_json(self.report, old)

    def finish(self, report: dict[str, Any]) -> None:
        write_json(self.report, report | {"batch": self.digests[0]})


def task_for(name: str, burst: Path, options: BatchOptions) -> Task:
    fusing = fusing_of(burst)
    frames = fusing.frame_range if options.selection.frames == Selection.frames else options.selection.frames
    selection = replace(options.selection, frames=frames, crops=options.selection.crops or fusing.crops)
    settings = {key: getattr(fusing, key) for key in _OF_A_SHOT} | dict(options.settings)
    job = Job((options.folder / f"{name}.{options.picture or fusing.picture}",), **settings)
    report, inputs = options.folder / f"{name}.report.json", find_inputs([burst], selection)
    (whole := replace(job, reports=(report,))).check()
    whole.check_against(inputs.size, len(inputs.frames), inputs.files)
    pixels = inputs.size[0] * inputs.size[1]
    return Task(burst, job, selection, inputs.files, pixels, report, digests(job, selection, inputs.files))
