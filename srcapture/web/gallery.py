"""What the page is told about the shots. Looking changes nothing."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from srcapture.config.recipe import FusionSettings
from srcapture.daemon.appliance import Appliance, noted
from srcapture.daemon.job_file import file_names, fusing_of, settings_of
from srcapture.formats import manifest
from srcapture.remote.protocol import refusal
from srcapture.store.shots import REPORT, file_in
from srcore.errors import InputError


def listing(appliance: Appliance, before: str | None, limit: int) -> dict[str, Any]:
    names = [name for name in reversed(appliance.store.ids()) if before is None or name < before]
    shots = [{"id": name, "state": appliance.progress_of(appliance.store.folder / name)[0]} for name in names[:limit]]
    return {"shots": shots, "more": len(names) > limit}


def details(appliance: Appliance, shot: Path) -> dict[str, Any]:
    (state, failure), fusing = appliance.progress_of(shot), stated_fusing(shot)
    return {
        "id": shot.name,
        "state": state,
        "failure": failure,
        "settings": settings_of(fusing),
        "files": {part: name for part, name in file_names(fusing).items() if file_in(shot, name)},
        "frames": frame_names(shot),
        "report": noted(shot, REPORT) or None,
        "version": version_of(shot),
    }


def version_of(shot: Path) -> str:
    """It changes whenever the shot's pictures do."""
    return f"{shot.stat().st_mtime_ns:x}"


def stated_fusing(shot: Path) -> FusionSettings:
    with suppress(InputError):
        return fusing_of(shot)
    return FusionSettings()


def frame_names(shot: Path) -> list[str]:
    with suppress(InputError):
        if path := file_in(shot, manifest.NAME):
            return [entry["file"] for entry in manifest.read_manifest(path)]
    return []


def check_frames(shot: Path) -> None:
    """Before anything reads them, since it would follow a link."""
    if not (names := frame_names(shot)):
        raise refusal("no-shot", f"{shot.name} has no {manifest.NAME} that can be read.")
    for name in names:
        if (shot / name).exists() and not file_in(shot, name):
            raise refusal("forbidden", f"The frame {name!r:.40} lies outside of its shot.")
