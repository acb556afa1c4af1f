"""A burst with all that it needs, for a worker that shares no disk with us."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from srcapture.batch.local import Processes
from srcapture.batch.task import Task
from srcapture.calibration import files as calibration
from srcapture.develop.job import Job
from srcapture.formats.inputs import Selection
from srcapture.formats.pictures import STILLS
from srcore.errors import InputError, SrcamError

MAX_BYTES = 2_000_000_000


@dataclass(frozen=True)
class Bundle:
    """The paths in `burst` and `job` are relative, as the keys of `files` are."""

    burst: Path
    job: Job
    selection: Selection
    pixels: int
    files: dict[str, bytes]
    origins: dict[str, str]  # of its top folders


def packed(task: Task) -> Bundle:
    base = task.burst if task.burst.is_dir() else task.burst.parent
    places = calibration.folders() if task.job.calibrations is None else task.job.calibrations
    tops: dict[str, tuple[Path, Iterable[Path]]] = {"burst": (base, task.files)}
    tops |= {f"calibration-{n}": (place, place.glob("*")) for n, place in enumerate(places)}
    if training := task.job.training:
        tops["training"] = (training, (path for path in training.rglob("*") if path.suffix.lower() in STILLS))
    paths = {f"{top}/{p.relative_to(at)}": p for top, (at, found) in tops.items() for p in found if p.is_file()}
    if (size := sum(path.stat().st_size for path in paths.values())) > MAX_BYTES:
        raise InputError(f"Its files have {size / 1e9:.1f} GB, and a cluster is sent at most {MAX_BYTES / 1e9:.0f}.")
    files = {}
    for name, path in paths.items():
        with suppress(PermissionError):  # it then counts as a damaged frame, as it does here
            files[name] = path.read_bytes()
    job = replace(
        task.job,
        pictures=(Path(f"picture{task.job.pictures[0].suffix}"),),
        training=training and Path("training"),
        calibrations=tuple(Path(top) for top in tops if top.startswith("calibration")),
    )
    origins = {top: str(at) for top, (at, _) in tops.items()}
    return Bundle("burst" / task.burst.relative_to(base), job, task.selection, task.pixels, files, origins)


def fused(bundle: Bundle, processes: Processes, scratch: str) -> tuple[bytes, dict[str, Any]]:
    """The picture and the report, which names the files as the sender knows them."""
    with tempfile.TemporaryDirectory(prefix="srcam-", dir=scratch) as name:
        folder, job = Path(name), bundle.job
        for file, content in bundle.files.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_bytes(content)
        job = replace(
            job,
            pictures=(picture := folder / job.pictures[0],),
            training=job.training and folder / job.training,
            calibrations=tuple(folder / place for place in job.calibrations or ()),
        )
        renames = {str(folder / top): origin for top, origin in bundle.origins.items()}
        try:
            report = processes.develop(folder / bundle.burst, job, bundle.selection, bundle.pixels)
        except SrcamError as error:
            raise type(error)(_renamed(str(error), renames)) from None
        return picture.read_bytes(), _renamed(report, renames)


def _renamed(value: Any, renames: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {_renamed(key, renames): _renamed(item, renames) for key, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item, renames) for item in value]
    for old, new in renames.items() if isinstance(value, str) else ():
        value = value.replace(f"{old}/", "" if new == "." else f"{new}/").replace(old, new)
    return value
