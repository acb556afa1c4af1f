"""The stored shots, as their folders tell of them: how far each is, and whether its result is whole."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from srcapture.config.recipe import FusionSettings
from srcapture.daemon.job_file import file_names, fusing_of
from srcapture.formats import manifest
from srcapture.formats.wholeness import damage_in
from srcapture.remote.protocol import refusal
from srcapture.store import maintenance
from srcapture.store.shots import FAILURE, PREVIEW, REPORT, Store, file_in
from srcore.errors import InputError

Standing = tuple[str, str | None]  # a state, and what is wrong


def find_shot(store: Store, name: str) -> Path:
    if shot := store.find((store.latest() or "") if name == "latest" else name):
        return shot
    if name == "latest":
        raise refusal("no-shot", f"There is no shot in {store.folder}.")
    raise refusal("no-shot", f"There is no shot {name!r:.40}. An id looks like 20260101-120000-000.")


def delete_shot(store: Store, name: str) -> None:
    if name == "latest":  # a line that is sent twice would take two shots
        raise refusal("value", "To delete a shot, name its id.")
    try:
        maintenance.delete(store, find_shot(store, name).name)
    except OSError as error:
        raise refusal("store", f"Cannot delete {name}: {error.strerror}.") from error


def stated_fusing(shot: Path) -> FusionSettings:
    with suppress(InputError):
        return fusing_of(shot)
    return FusionSettings()


def noted(shot: Path, name: str) -> dict[str, Any]:
    """One of its JSON files; nothing if that is missing or damaged."""
    with suppress(InputError):
        if (path := file_in(shot, name)) and isinstance(document := manifest.read_json(path), dict):
            return document
    return {}


def report_of(shot: Path) -> dict[str, Any] | None:
    """None unless it has all that its readers rely on."""
    match report := noted(shot, REPORT):
        case {"size": [int(), int()], "frames": list(frames), "warnings": list(warnings)}:
            told = all(_has(warning, code=str, message=str) for warning in warnings)
            return report if told and all(_has(frame, file=str, used=bool) for frame in frames) else None
    return None


def damaged_files(shot: Path, *, thorough: bool) -> dict[str, str]:
    """Of a shot that has been fused: each file's name, with the rest of a sentence."""
    found = {} if report_of(shot) else {REPORT: "is not a whole report"}
    try:
        names = set(file_names(fusing_of(shot)).values()) - {REPORT}
    except InputError:
        names = {path.name for path in shot.glob("picture.*")}
    for name in sorted(names):
        if (path := shot / name).is_symlink() or (name == PREVIEW and not path.exists()):
            continue
        if damage := damage_in(path, thorough=thorough) if path.is_file() else "is missing":
            found[name] = damage
    return found


def stored_standing(shot: Path, reason: str | None = None, *, thorough: bool = False) -> Standing:
    """Of one that is not in the queue. `reason` is a failure that could not be written down."""
    if not reason and (shot / FAILURE).exists():
        reason = str(noted(shot, FAILURE).get("reason") or f"Its {FAILURE} gives no reason.")
    if not (shot / REPORT).exists():
        return "failed" if reason else "stored", reason
    if not (damaged := damaged_files(shot, thorough=thorough)):
        return "done", reason
    damage = f"Its {', and its '.join(f'{name} {fault}' for name, fault in damaged.items())}."
    return ("failed", f"{damage} {reason}") if reason else ("damaged", damage)


def time_taken(shot: Path) -> str | None:
    """By the clock of that moment, which its id may have had to depart from."""
    match noted(shot, manifest.NAME):
        case {"frames": [{"taken": str(moment)}, *_]}:
            return moment
    return None


def listing(
    store: Store, standing: Callable[[Path], Standing], before: str | None, limit: int | None
) -> dict[str, Any]:
    """Newest first."""
    names = store.ids(before)[::-1]
    folders = (store.folder / name for name in names[:limit])
    shots = [{"id": shot.name, "state": standing(shot)[0], "taken": time_taken(shot)} for shot in folders]
    return {"shots": shots, "more": len(names) > len(shots)}


def _has(item: object, **kinds: type) -> bool:
    return isinstance(item, dict) and all(isinstance(item.get(key), kind) for key, kind in kinds.items())
