"""Finds the bursts of a batch, and names each one's result."""

from __future__ import annotations

import os
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from srcapture.formats import manifest
from srcapture.formats.inputs import natural_order
from srcapture.formats.pictures import COMMON_STILLS, MOVIES, STILLS
from srcapture.store.ids import is_id
from srcore.errors import InputError


def named_bursts(paths: Sequence[Path], output: Path) -> dict[str, Path]:
    """By the names of their results. Bursts of one name also get their folder's."""
    found = {os.path.realpath(burst): burst for path in paths for burst in _bursts_in(path, output)}
    bursts = {Path(os.path.abspath(burst)): burst for burst in found.values()}  # noqa: PTH100 - a link keeps its name
    counts, named = Counter(_folded(_name(place)) for place in bursts), dict[str, tuple[str, Path]]()
    for place, burst in bursts.items():
        name = _name(place)
        if counts[_folded(name)] > 1:
            folder = place.parent if place.name == manifest.NAME else place
            name = f"{folder.parent.name}-{folder.name}"
        if (other := named.setdefault(_folded(name), (name, burst))[1]) != burst:
            raise InputError(f"{other} and {burst} would both give {name}. Rename one, or use two output folders.")
    return dict(named.values())


def _bursts_in(path: Path, output: Path) -> Iterator[Path]:
    """A store, or a folder that has folders and no frames, stands for those folders."""
    entries = []
    with suppress(OSError):  # whoever fuses it will say why
        entries = sorted((e for e in path.iterdir() if not e.name.startswith(".")), key=lambda e: natural_order(e.name))
    folders = [entry for entry in entries if os.path.isdir(entry) and entry.resolve() != output.resolve()]  # noqa: PTH112
    if shots := [folder for folder in folders if is_id(folder.name)]:
        yield from shots
    elif _has_frames([entry for entry in entries if entry not in folders], alone=not folders):
        yield path
    else:
        yield from (folders + [entry for entry in entries if entry.suffix.lower() in MOVIES]) or [path]


def _has_frames(files: Sequence[Path], *, alone: bool) -> bool:
    """A rarer kind of still does not hide the folders beside it, nor does a single one hide videos."""
    if any(file.name == manifest.NAME or file.suffix.lower() in COMMON_STILLS for file in files):
        return True
    return alone and sum(file.suffix.lower() in STILLS for file in files) > 1


def _name(place: Path) -> str:
    return place.parent.name if place.name == manifest.NAME else place.name if os.path.isdir(place) else place.stem  # noqa: PTH112


def _folded(name: str) -> str:
    """As a memory card's file system compares them."""
    return unicodedata.normalize("NFC", name).casefold()
