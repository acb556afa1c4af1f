"""`burst.json`: the frames of a folder, in order, and what is known about each."""

from __future__ import annotations

import json
import os
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from srcapture.formats.atomic import replacing
from srcapture.formats.bounded import read_at_most
from srcapture.formats.names import folded, tidied
from srcapture.formats.optics import is_plausible
from srcapture.formats.quoted import unquoted
from srcore.burst.limits import (
    MAX_BLUR,
    MAX_LENS_POSITION,
    OPTICS,
    check_burst_size,
    check_range,
    checked_binning_phase,
    checked_pixel_size,
)
from srcore.errors import InputError

NAME = "burst.json"
FORMAT = 1
MAX_BYTES = 4_000_000
# They are arguments of `srcore.Frame`.
MODEL_KEYS = ("camera", "pixel_size", "blur", "blur_map", "distortion", "fill", "lens_position", *OPTICS)
_RANGES = {"fill": (0.01, 1), "dropped": (0, 1e12)}
# They are notes, which other programs may write otherwise, so one that is no number up to this size is passed over.
_NOTES = {"time": 1e12, "middle": 1e12, "exposure": 1e12, "gain": 1e12, "lens_position": MAX_LENS_POSITION}
_NUMBERS = {*_NOTES, *_RANGES, *OPTICS, "pixel_size", "blur", "blur_map", "distortion", "member", "nudge", "lamp"}
_NUMBERS |= {"binning", "binning_phase", "black_level", "white_level"}
_COUNTS = ("member", "lamp", "dropped")  # a spreadsheet writes 1 as 1.0
_NAMES = ("camera", "mode")
_FILE_NAMES = ("file", "original")  # their spaces may be meant

Entry = dict[str, Any]


def read_manifest(path: Path) -> list[Entry]:
    """Each entry has a `file` inside the manifest's folder. Keys that mean nothing here are passed on."""
    document = _document(path)
    version = unquoted(document.get("format", FORMAT))
    check_range(f"The format of {path}", version, 1, 1e6)
    if version != FORMAT:
        raise InputError(f"{path} has the format {version!r:.40}, and this srcam reads format {FORMAT}. Upgrade srcam.")
    if not document["frames"]:
        raise InputError(f"{path} lists no frames.")
    check_burst_size(len(document["frames"]), 1, 1)
    return [_checked(entry, path, f"frame {index} in {path}") for index, entry in enumerate(document["frames"])]


def read_unchecked(path: Path) -> list[Entry]:
    """For telling which cameras took the frames. Only `file`, `camera` and `mode` are sound, or else left out."""
    entries, faults = [], []
    for index, entry in enumerate(_document(path)["frames"]):
        try:
            file = _file_of(entry, path, f"frame {index} in {path}")
        except InputError as error:
            faults.append(error)
            continue
        names = {key: str(entry[key]) for key in _NAMES if isinstance(entry.get(key), str | int)}
        others = {key: value for key, value in entry.items() if key not in _NAMES and value is not None}
        entries.append(others | names | {"file": file})
    if not entries:
        raise faults[0] if faults else InputError(f"{path} lists no frames.")
    return entries


def with_tidy_text(keys: Mapping[str, Any]) -> Entry:
    """Return a frame's keys without stray white space in their names and texts. A blank name counts as none."""
    entry = {tidied(key): value for key, value in keys.items()}
    entry |= {key: _tidy(value) for key, value in entry.items() if key not in _FILE_NAMES}
    if isinstance(entry.get("bayer"), str):
        entry["bayer"] = folded(entry["bayer"]).upper()
    return {key: value for key, value in entry.items() if key not in _NAMES or value != ""}


def _tidy(value: Any) -> Any:
    if isinstance(value, list):
        return [tidied(item) if isinstance(item, str) else item for item in value]
    return tidied(value) if isinstance(value, str) else value


def write_manifest(folder: Path, entries: Sequence[Mapping[str, Any]]) -> None:
    write_json(folder / NAME, {"format": FORMAT, "frames": list(entries)})


def write_json(path: Path, document: Mapping[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(document, indent=1).encode() + b"\n")


def read_json(path: Path) -> Any:
    content = read_at_most(path, MAX_BYTES, path)
    try:
        return json.loads(content.rstrip(b"\x1a"))  # DOS tools end a file with that byte.
    except UnicodeDecodeError as error:  # a guessed code page would turn the files' names into others
        raise InputError(f"{path} is not Unicode text, at byte {error.start}. Save it as UTF-8.") from error
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error.msg}, at line {error.lineno}.") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} is nested too deeply, or holds an absurdly long number.") from error


def _document(path: Path) -> dict[str, Any]:
    document = read_json(path)
    if not isinstance(document, dict) or not isinstance(document.get("frames"), list):
        raise InputError(f'{path} must look like {{"format": 1, "frames": [{{"file": "000.png"}}]}}.')
    return document | {"frames": [with_tidy_text(e) if isinstance(e, dict) else e for e in document["frames"]]}


def _file_of(entry: Any, manifest: Path, where: str) -> str:
    """Return the entry's file as it is written or, if none has that name, as it is spelt on the disk."""
    name = entry.get("file") if isinstance(entry, dict) else None
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError(f'The entry for {where} needs a name, as in {{"file": "000.png"}}.')
    spellings = (name, name.strip(), tidied(name), unicodedata.normalize("NFD", tidied(name)))
    files = [PurePosixPath(spelling.replace("\\", "/")) for spelling in spellings]
    if any(file.is_absolute() or ".." in file.parts for file in files):
        raise InputError(f"The file of {where} must lie inside that folder, and {name!r:.80} does not.")
    return str(next((file for file in files if os.path.isfile(manifest.parent / file)), files[0]))  # noqa: PTH113


def _checked(entry: Any, manifest: Path, where: str) -> Entry:
    file = _file_of(entry, manifest, where)
    entry = {key: unquoted(value) if key in _NUMBERS else value for key, value in entry.items()}
    entry = {key: value for key, value in entry.items() if not _is_passed_over(key, value)}
    entry |= {key: int(n) for key in _COUNTS if isinstance(n := entry.get(key), float) and n.is_integer()}
    if "pixel_size" in entry:
        entry["pixel_size"] = checked_pixel_size(entry["pixel_size"], where)
    if "binning_phase" in entry:
        entry["binning_phase"] = checked_binning_phase(entry["binning_phase"], where)
    for key, bounds in (_RANGES | {"blur": (0, MAX_BLUR * min(entry.get("pixel_size", [1])))}).items():
        if key in entry:
            check_range(f"The {key} of {where}", entry[key], *bounds)
    for key in entry.keys() & _NAMES:
        if not isinstance(entry[key], str | int):
            raise InputError(f"The {key} of {where} must be a name.")
        entry[key] = str(entry[key])
    if not isinstance(entry.get("failed", {}), dict):
        raise InputError(f"The cameras that failed, at {where}, must each have a name and a reason.")
    return entry | {"file": file}


def _is_passed_over(key: str, value: Any) -> bool:
    if key in _NOTES:
        return not (type(value) in (int, float) and abs(value) <= _NOTES[key])
    return not is_plausible(key, value) if key in OPTICS else value is None
