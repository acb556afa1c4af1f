"""`job.json`: what was asked of a shot. It is stored with the frames, so that a restart can finish it."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from srcapture.config.load import naming
from srcapture.config.recipe import FusionSettings
from srcapture.config.setting import checked_values, rules_of, values_of
from srcapture.develop.job import Job
from srcapture.formats.inputs import Selection
from srcapture.formats.manifest import read_json, write_json
from srcapture.store.maintenance import is_settled
from srcapture.store.shots import AGAIN, FAILURE, JOB, PREVIEW, REPORT, file_in
from srcore.errors import InputError

FORMAT = 1


def job_document(fusing: FusionSettings, by: str, triggered: float) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "trigger": {"by": by, "time": round(triggered, 6)},
        "fusing": values_of(fusing, FusionSettings),
    }


def fusing_of(shot: Path, name: str = JOB) -> FusionSettings:
    """A shot that was taken without the daemon gets the defaults."""
    if not (path := file_in(shot, name)):
        return FusionSettings()
    document, rules = read_json(path), rules_of(FusionSettings)
    with naming(path):
        if not isinstance(document, dict) or not isinstance(settings := document.get("fusing"), dict):
            raise InputError('It has no table "fusing".')
        if document.get("format") != FORMAT:
            raise InputError(f"This srcam reads only format {FORMAT}. Upgrade srcam.")
        return FusionSettings(
            **checked_values(rules, {key: settings[key] for key in settings.keys() & rules.keys()}, "")
        )


def is_owed(shot: Path) -> bool:
    """Return whether the daemon is still to fuse a shot. A start asks this of every shot, so it checks no settings."""
    if is_settled(shot):
        return False
    with suppress(InputError):  # fusing a shot whose job is damaged puts the reason on record
        match read_json(path) if (path := shot / JOB).is_file() else None:
            case {"fusing": {"fuse": False}}:
                return (shot / AGAIN).exists()
    return True


def ask_again(shot: Path, fusing: FusionSettings) -> None:
    """The old picture and its report stay until there are new ones."""
    old: Any = None
    with suppress(InputError):
        old = read_json(path) if (path := file_in(shot, JOB)) else None
    (shot / AGAIN).unlink(missing_ok=True)  # it may be a link
    write_json(
        shot / AGAIN,
        (old if isinstance(old, dict) else {}) | {"format": FORMAT, "fusing": values_of(fusing, FusionSettings)},
    )


def adopt_again(shot: Path) -> None:
    """Once its picture is made, what was made by the old job goes."""
    new, stale = set(file_names(fusing_of(shot, AGAIN)).values()), {FAILURE, PREVIEW}
    with suppress(InputError):
        stale |= set(file_names(fusing_of(shot)).values())
    for name in stale - new:
        (shot / name).unlink(missing_ok=True)
    (shot / AGAIN).replace(shot / JOB)


def file_names(fusing: FusionSettings) -> dict[str, str]:
    names = {"picture": f"picture.{fusing.picture}", "report": REPORT}
    names |= {"preview": PREVIEW} if fusing.preview and fusing.method != "fast" else {}
    return names | ({"compare": f"compare.{fusing.compare}"} if fusing.compare != "none" else {})


def selection_for(fusing: FusionSettings) -> Selection:
    return Selection(fusing.frame_range, fusing.crops)


def job_for(shot: Path, fusing: FusionSettings, *, preview: bool = False) -> Job:
    files = {part: shot / name for part, name in file_names(fusing).items()}
    common: dict[str, Any] = {"scale": fusing.scale, "reference": fusing.reference, "blur": fusing.blur}
    common |= {"focus_stack": fusing.focus_stack, "overwrite": True}  # the store mends its own damaged pictures
    if preview:
        return Job((files["preview"],), method="fast", **common)
    return Job(
        (files["picture"],),
        (files["report"],),
        files.get("compare"),
        method=fusing.method,
        linear=fusing.linear,
        **common,
    )
