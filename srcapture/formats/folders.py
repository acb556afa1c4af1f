"""Chooses the frames among a folder's files, and says why each other file is passed over."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from srcapture.formats.page import DamagedError
from srcapture.formats.pictures import BUFFERS, COMMON_STILLS, MOVIES, RAWS, STILLS, open_pages

_NOTES = {".json", ".txt", ".md", ".log", ".csv", ".toml", ".xml", ".xmp", ".aae", ".ini", ".db"}
_TWINS = {".jpg", ".jpeg", ".heic", ".hif"}


@dataclass(frozen=True)
class PassedOver:
    path: Path
    reason: str
    expected: bool = False  # nobody would have meant it as a frame


def choose_frames(paths: Sequence[Path], *, bare: bool) -> tuple[list[Path], list[PassedOver]]:
    """With `bare`, the frames are files without a header."""
    others = {path: PassedOver(path, "it is hidden", True) for path in paths if path.name.startswith(".")}
    if not bare:
        results = [path for path in paths if path not in others and _is_result(path)]
        others |= {path: PassedOver(path, "srcam wrote it", True) for path in results}
    candidates = [path for path in paths if path not in others]
    chosen = _of_kind(candidates, BUFFERS) if bare else _of_one_kind(candidates)
    # A camera that is set to raw and JPEG saves each frame twice.
    raws = {path.stem: path for path in _of_kind(chosen, RAWS)}
    for twin in _of_kind(candidates, _TWINS):
        if twin.stem in raws:
            others[twin] = PassedOver(twin, f"it is the same frame as {raws[twin.stem].name}", True)
    chosen = [path for path in chosen if path not in others]
    for path in set(candidates) - set(chosen) - others.keys():
        others[path] = PassedOver(path, _reason(path, chosen, bare), path.suffix.lower() in _NOTES)
    return chosen, [others[path] for path in paths if path in others]


def _of_one_kind(paths: Sequence[Path]) -> list[Path]:
    """Common stills or else videos. Other stills must outnumber them, or be the pictures of a phone's clips."""
    common, videos, rare = (_of_kind(paths, kind) for kind in (COMMON_STILLS, MOVIES, STILLS - COMMON_STILLS))
    if not common and len(rare) > 1:
        return rare
    usual = common or videos
    return rare if len(rare) > len(usual) else usual


def _of_kind(paths: Sequence[Path], suffixes: set[str]) -> list[Path]:
    return [path for path in paths if path.suffix.lower() in suffixes]


def _reason(path: Path, chosen: Sequence[Path], bare: bool) -> str:
    if bare:
        return "with --buffer, only .raw, .yuv and .bin files are read"
    if path.suffix.lower() in STILLS | MOVIES:
        return f"the folder's {chosen[0].suffix} files were taken; to add it, name it as an input"
    if path.suffix.lower() in BUFFERS:
        return "bare pixels need --buffer"
    return f"srcam reads no {path.suffix} files" if path.suffix else "its name has no suffix"


def _is_result(path: Path) -> bool:
    with suppress(DamagedError):
        return path.suffix.lower() in STILLS and next(open_pages(path)).is_result
    return False
