"""`job.json`: what was asked of a shot. It is stored with the frames, so that a restart can finish it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from srcapture.config.load import naming
from srcapture.config.recipe import Fusing
from srcapture.config.rules import checked_values, rules_of
from srcapture.develop.job import Job
from srcapture.formats.manifest import read_json
from srcapture.store.shots import JOB, PREVIEW, REPORT
from srcore.errors import InputError

FORMAT = 1


def ticket(fusing: Fusing, by: str, triggered: float) -> dict[str, Any]:
    settings = {key: value for key in rules_of(Fusing) if (value := getattr(fusing, key)) is not None}
    return {"format": FORMAT, "trigger": {"by": by, "time": round(triggered, 6)}, "fusing": settings}


def fusing_of(shot: Path) -> Fusing:
    """A shot that was taken without the daemon gets the defaults."""
    if not (path := shot / JOB).exists():
        return Fusing()
    document, rules = read_json(path), rules_of(Fusing)
    with naming(path):
        if not isinstance(document, dict) or not isinstance(settings := document.get("fusing"), dict):
            raise InputError('It has no table "fusing".')
        if document.get("format") != FORMAT:
            raise InputError(f"This srcam reads only format {FORMAT}. Upgrade srcam.")
        return Fusing(**checked_values(rules, {key: settings[key] for key in settings.keys() & rules.keys()}, ""))


def file_names(fusing: Fusing) -> dict[str, str]:
    names = {"picture": f"picture.{fusing.picture}", "report": REPORT}
    names |= {"preview": PREVIEW} if fusing.preview and fusing.method != "fast" else {}
    return names | ({"compare": f"compare.{fusing.compare}"} if fusing.compare != "none" else {})


def job_for(shot: Path, fusing: Fusing, *, preview: bool = False) -> Job:
    files = {part: shot / name for part, name in file_names(fusing).items()}
    common: dict[str, Any] = {"scale": fusing.scale, "reference": fusing.reference, "blur": fusing.blur}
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
