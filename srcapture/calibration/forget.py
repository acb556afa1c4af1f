"""Takes one part out of a calibration. That is the way out of a damaged one, so little else has to be sound."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from srcapture.calibration.files import find_calibrations, own_path, own_paths, upright_parts
from srcapture.calibration.light import mode_of, upright_mode_of
from srcapture.formats import manifest
from srcapture.formats.atomic import write_error
from srcapture.formats.inputs import Input, Selection, find_inputs, nothing_readable
from srcapture.formats.load import RAW_KEYS
from srcapture.formats.page import DamagedError
from srcapture.formats.picture import Picture
from srcapture.formats.pictures import open_pages, read_page
from srcore.burst.limits import MAX_FRAMES
from srcore.burst.sensor import Raw
from srcore.errors import InputError


@dataclass(frozen=True)
class Forgotten:
    sentence: str
    warnings: Sequence[str]


def forget(part: str, paths: Sequence[Path], selection: Selection) -> Iterator[Forgotten]:
    """One for each camera and mode that took these frames."""
    for camera, mode, upright_mode in _cameras(paths, selection):
        own, warnings = own_path(camera, mode), _forget_in(camera, mode, part, only_upright=False)
        if upright_mode != mode:
            warnings += _forget_in(camera, upright_mode, part, only_upright=True)
        yield Forgotten(f"{camera}, {mode}: {own} now has no {part}.", warnings)


def _forget_in(camera: str, mode: str, part: str, *, only_upright: bool) -> list[str]:
    """Take a part out of this user's files for one mode, and return warnings.

    With `only_upright`, it is taken out only if it comes from format 1.
    """
    warnings = []
    for path in own_paths(camera, mode):
        warnings += _take_out(part, path, only_upright=only_upright)
    try:
        for found in find_calibrations(camera, mode):
            if part in (found.upright if only_upright else found.parts):
                warnings.append(f"The {part} in {found.path} still applies. To forget that too, run this with sudo.")
    except InputError as error:
        warnings.append(str(error))
    return warnings


def _take_out(part: str, path: Path, *, only_upright: bool) -> list[str]:
    """The other parts stay as they are written, sound or not. Gives warnings."""
    document = None
    try:
        document = manifest.read_json(path)
    except InputError as error:
        if isinstance(error.__cause__, OSError):  # what it holds may be sound
            raise
    if not isinstance(document, dict):
        return [f"{path} was damaged throughout, so none of its parts applies now. It is kept as {_set_aside(path)}."]
    if part in (upright_parts(document) if only_upright else document):
        manifest.write_json(path, {key: value for key, value in document.items() if key != part})
    return []


def _set_aside(path: Path) -> Path:
    names = (path.with_suffix(f".damaged-{number}.json") for number in itertools.count(1))
    try:
        return path.rename(next(itertools.filterfalse(os.path.lexists, names)))
    except OSError as error:
        raise write_error(path, error) from error


def _cameras(paths: Sequence[Path], selection: Selection) -> list[tuple[str, str, str]]:
    """Return each camera with its mode, and with the name that format 1 gave that mode."""
    every = itertools.chain.from_iterable(_frames(path, selection) for path in paths)
    found, faults, nameless = dict[tuple[str, str, str], None](), list[Input](), False
    for frame in itertools.islice(itertools.islice(every, *selection.frames), MAX_FRAMES):
        keys = frame.keys | manifest.with_tidy_text(selection.keys)
        if "camera" not in keys:
            nameless = True
            continue
        try:
            if not frame.page:
                raise DamagedError(frame.fault)
            picture = _as_raw_if_stated(read_page(frame.page), keys)
            found[keys["camera"], mode_of(picture, keys), upright_mode_of(picture, keys)] = None
        except DamagedError as error:
            faults.append(replace(frame, fault=str(error)))
    if found:
        return list(found)
    if faults:
        raise nothing_readable(faults)
    if nameless:
        raise InputError("Nothing says which camera took the frames. Name it with --camera.")
    raise InputError(f"--range starts at frame {selection.frames[0]}, and the inputs end before that.")


def _as_raw_if_stated(picture: Picture, keys: manifest.Entry) -> Picture:
    """A mosaic or a level makes a frame raw, whatever its value."""
    is_stated_raw = keys.keys() & RAW_KEYS.keys() and picture.pixels.dtype.kind == "u"
    return replace(picture, raw=Raw(pattern=None, black=0, white=1)) if is_stated_raw else picture


def _frames(path: Path, selection: Selection) -> Iterator[Input]:
    """As `find_inputs` gives them, but with the keys of burst.json unchecked."""
    listing = path if path.suffix.lower() == ".json" and os.path.isfile(path) else path / manifest.NAME  # noqa: PTH113
    if not os.path.isfile(listing):  # noqa: PTH113
        yield from find_inputs([path], replace(selection, frames=(0, selection.frames[1], 1))).frames
        return
    for entry in manifest.read_unchecked(listing):
        file = listing.parent / entry["file"]
        try:
            yield from (Input(entry["file"], file, entry, page) for page in open_pages(file, selection.layout))
        except DamagedError as error:
            yield Input(entry["file"], file, entry, fault=str(error))
