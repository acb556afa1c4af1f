"""Finds the frames that files and folders hold, and checks them by their headers before any is decoded."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from srcapture.formats import manifest
from srcapture.formats.page import DamagedError, Page
from srcapture.formats.pictures import SUFFIXES, open_pages
from srcore.errors import InputError
from srcore.limits import check_burst_size, check_frame_size


@dataclass(frozen=True)
class Input:
    """Either `page` or, if the file cannot be read, `fault`."""

    name: str
    path: Path
    keys: manifest.Entry = field(default_factory=dict)
    page: Page | None = None
    fault: str | None = None


@dataclass(frozen=True)
class Inputs:
    frames: list[Input]
    files: list[Path]  # all that must not be overwritten
    size: tuple[int, int]  # width, height


def find_inputs(paths: Sequence[Path]) -> Inputs:
    frames: list[Input] = []
    listings = []
    for path in paths:
        if not os.path.exists(path):  # noqa: PTH110 - unlike Path.exists, it never raises
            raise InputError(f"{path} does not exist, or cannot be reached.")
        listing = path if path.suffix.lower() == ".json" and path.is_file() else path / manifest.NAME
        if os.path.isfile(listing):  # noqa: PTH113
            found = _listed(listing)
            listings.append(listing)
        else:
            found = _in_folder(path) if path.is_dir() else _named(path)
        for frame in found:
            frames.append(frame)
            check_burst_size(len(frames), 1, 1)
    return Inputs(frames, listings + [frame.path for frame in frames], _common_size(frames))


def natural_order(name: str) -> tuple[list[tuple[str, int]], str]:
    """`img2` comes before `img10`, in any letter case."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"([^0-9]*)([0-9]*)", name.casefold())], name


def nothing_readable(frames: Sequence[Input]) -> InputError:
    others = " Nor can any other frame." if len(frames) > 1 else ""
    return InputError(f"{frames[0].path} cannot be read: {frames[0].fault}.{others}")


def _listed(listing: Path) -> Iterator[Input]:
    for entry in manifest.read_manifest(listing):
        yield from _in_file(listing.parent / entry["file"], entry["file"], entry)


def _in_folder(folder: Path) -> Iterator[Input]:
    try:
        paths = [path for path in folder.iterdir() if path.suffix.lower() in SUFFIXES and not path.is_dir()]
    except OSError as error:
        raise InputError(f"Cannot read the folder {folder}: {error.strerror}.") from error
    empty = True
    for path in sorted((p for p in paths if not p.name.startswith(".")), key=lambda p: natural_order(p.name)):
        for frame in _in_file(path, path.name, {}):
            if not (frame.page and frame.page.is_result):
                empty = False
                yield frame
    if empty:
        raise InputError(
            f"The folder {folder} holds no frames. They must be PNG, JPEG or TIFF files directly inside it."
        )


def _named(path: Path) -> Iterator[Input]:
    for frame in _in_file(path, str(path), {}):
        if frame.fault and path.suffix.lower() not in SUFFIXES:  # never meant as a frame, so it is not skipped as one
            raise nothing_readable([frame])
        yield frame


def _in_file(path: Path, name: str, keys: manifest.Entry) -> list[Input]:
    try:
        pages = open_pages(path)
    except DamagedError as error:
        return [Input(name, path, keys, fault=str(error))]
    return [Input(name if len(pages) == 1 else f"{name}[{n}]", path, keys, page) for n, page in enumerate(pages)]


def _common_size(frames: Sequence[Input]) -> tuple[int, int]:
    sizes = {frame.name: frame.page.size for frame in frames if frame.page}
    if not sizes:
        raise nothing_readable(frames)
    for name, size in sizes.items():
        check_frame_size(name, *size)
    usual = Counter(sizes.values()).most_common(1)[0][0]
    example = next(name for name, size in sizes.items() if size == usual)
    for name, size in sizes.items():
        if size != usual:
            raise InputError(
                f"{name} is {size[0]}x{size[1]} pixels, but {example} is {usual[0]}x{usual[1]}. "
                "All frames must have one size: leave out those that differ."
            )
    check_burst_size(len(frames), *usual)
    return usual
