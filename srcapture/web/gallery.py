"""What the page is told about the shots. Looking changes nothing."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from srcapture.config.recipe import FusionSettings
from srcapture.config.setting import values_of
from srcapture.daemon.appliance import Appliance
from srcapture.daemon.job_file import file_names
from srcapture.daemon.results import report_of, stated_fusing, time_taken
from srcapture.formats import manifest
from srcapture.remote.protocol import refusal
from srcapture.store.shots import file_in
from srcore.errors import InputError


def details(appliance: Appliance, shot: Path) -> dict[str, Any]:
    (state, failure), fusing = appliance.standing_of(shot, thorough=True), stated_fusing(shot)
    return {
        "id": shot.name,
        "state": state,
        "taken": time_taken(shot),
        "failure": failure,
        "settings": values_of(fusing, FusionSettings),
        "files": {part: name for part, name in file_names(fusing).items() if file_in(shot, name)},
        "frames": frame_names(shot),
        "report": report_of(shot),
        "version": version_of(shot),
    }


def version_of(shot: Path) -> str:
    """It changes whenever the shot's pictures do."""
    return f"{shot.stat().st_mtime_ns:x}"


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
