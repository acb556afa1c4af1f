"""Finds the frames that files and folders hold, and checks them by their headers before any is decoded."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from srcapture.formats import manifest
from srcapture.formats.buffers import Layout
from srcapture.formats.crops import Box, Crops, crop_for, size_after_crop
from srcapture.formats.folders import PassedOver, choose_frames
from srcapture.formats.names import folded
from srcapture.formats.page import DamagedError, Page
from srcapture.formats.pi_modules import implied_keys
from srcapture.formats.pictures import STILLS, open_pages
from srcapture.formats.strays import clear_majority, no_majority, stray_reason
from srcapture.formats.tipped import has_size_of, usual_page
from srcore.burst.limits import MAX_FRAMES, check_burst_size, check_frame_size
from srcore.errors import InputError


@dataclass(frozen=True)
class Selection:
    """Which part of the inputs is wanted, and how to read what does not describe itself."""

    frames: tuple[int, int | None, int] = (0, None, 1)  # start, stop, step
    crops: Crops = ()
    layout: Layout | None = None
    keys: manifest.Entry = field(default_factory=dict)  # they override those of burst.json


@dataclass(frozen=True)
class Input:
    """One frame of the inputs. It has either a `page` or, if it cannot be read or is a stray, a `fault`."""

    name: str
    path: Path
    keys: manifest.Entry = field(default_factory=dict)
    page: Page | None = None
    fault: str | None = None
    crop: Box | None = None
    is_described: bool = False  # burst.json names its camera or its pixel size, so it may differ from the others
    is_stray: bool = False  # it is of another size or kind than most of the frames
    turned_like: Page | None = None  # a page in its camera's usual orientation, if its own tag differs

    def as_stray(self, reason: str) -> Input:
        return replace(self, page=None, fault=reason, is_stray=True)


@dataclass(frozen=True)
class Inputs:
    frames: list[Input]
    files: list[Path]  # all that must not be overwritten
    size: tuple[int, int]  # width and height of the largest
    passed_over: list[PassedOver] = field(default_factory=list)


def find_inputs(paths: Sequence[Path], selection: Selection | None = None) -> Inputs:
    selection = selection or Selection()
    files, others, alone = list[Path](), list[PassedOver](), len(paths) == 1
    found = itertools.chain(*(_in_path(path, selection.layout, files, others, alone=alone) for path in paths))
    frames = list(itertools.islice(itertools.islice(found, *selection.frames), MAX_FRAMES + 1))
    if len(frames) > MAX_FRAMES:
        raise InputError(f"The burst has more than {MAX_FRAMES} frames. Choose some, as with --range 0:30.")
    if not frames:
        raise InputError(f"--range starts at frame {selection.frames[0]}, and the inputs end before that.")
    frames = _in_one_orientation(_of_one_size(_in_one_spelling(_in_one_spelling(frames, "camera"), "mode")))
    crops, given = _by_camera(selection.crops, frames), manifest.with_tidy_text(selection.keys)
    frames = [replace(f, keys=_known(f) | given, crop=crops[f.keys.get("camera")]) for f in frames]
    sizes = []
    for frame in frames:
        if page := frame.page and (frame.turned_like or frame.page):
            check_frame_size(frame.name, *page.size)
            sizes.append(size_after_crop(page.size, frame.crop))
    if not sizes:
        raise nothing_readable(frames)
    check_burst_size(len(frames), sum(width * height for width, height in sizes) // len(sizes), 1)
    return Inputs(frames, files, max(sizes, key=math.prod), [other for other in others if other.path not in files])


def natural_order(name: str) -> tuple[list[tuple[str, int]], str]:
    """`img2` comes before `img10`, in any letter case."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"([^0-9]*)([0-9]*)", name.casefold())], name


def nothing_readable(frames: Sequence[Input]) -> InputError:
    others = " Nor can any other frame." if len(frames) > 1 else ""
    return InputError(f"{frames[0].path} cannot be read: {frames[0].fault}.{others}")


def _known(frame: Input) -> manifest.Entry:
    return implied_keys(frame.keys, frame.page.size) | frame.keys if frame.page else frame.keys


def _by_camera(crops: Crops, frames: Sequence[Input]) -> dict[str | None, Box | None]:
    """There may also be crops for cameras of the rig that gave no frame."""
    places = {frame.keys.get("camera"): frame.keys.get("member") for frame in frames}
    if len(crops) > len(places) and all(type(n) is int and 0 <= n < len(crops) for n in places.values()):
        return {camera: crops[int(place or 0)] for camera, place in places.items()}
    return {camera: crop_for(crops, number, len(places)) for number, camera in enumerate(places)}


def _in_path(
    path: Path, layout: Layout | None, files: list[Path], others: list[PassedOver], *, alone: bool
) -> Iterator[Input]:
    """Adds to `files` at once, so that those which a range leaves out are protected too."""
    if not os.path.exists(path):  # noqa: PTH110 - unlike Path.exists, it never raises
        raise InputError(f"{path} does not exist, or cannot be reached.")
    listing = path if path.suffix.lower() == ".json" and path.is_file() else path / manifest.NAME
    if os.path.isfile(listing):  # noqa: PTH113
        named = [(listing.parent / entry["file"], entry["file"], entry) for entry in manifest.read_manifest(listing)]
        files.append(listing)
    elif path.is_dir():
        named = [(file, file.name, {}) for file in _in_folder(path, layout, others)]
    else:
        named = [(path, str(path), {})]
        if path.suffix.lower() not in STILLS and (first := next(_in_file(*named[0], layout))).fault:
            raise nothing_readable([first])  # never meant as one frame, so it is not skipped as one
    if not alone:  # another folder may hold the same names
        named = [(file, str(file), keys) for file, _, keys in named]
    files += [file for file, _, _ in named]
    return (frame for entry in named for frame in _in_file(*entry, layout))


def _in_folder(folder: Path, layout: Layout | None, others: list[PassedOver]) -> list[Path]:
    try:
        paths = [path for path in folder.iterdir() if not path.is_dir()]
    except OSError as error:
        raise InputError(f"Cannot read the folder {folder}: {error.strerror}.") from error
    paths.sort(key=lambda path: natural_order(path.name))
    chosen, passed_over = choose_frames(paths, bare=layout is not None)
    if not chosen:
        named = sorted(passed_over, key=lambda other: other.expected)[:3]
        reasons = "".join(f" {other.path.name} was passed over: {other.reason}." for other in named)
        raise InputError(
            f"The folder {folder} holds no frames. They must be pictures or videos directly inside it.{reasons}"
        )
    others += passed_over
    return chosen


def _in_file(path: Path, name: str, keys: manifest.Entry, layout: Layout | None) -> Iterator[Input]:
    number, is_described = 0, "camera" in keys or "pixel_size" in keys
    try:
        pages = open_pages(path, layout)
        ahead = list(itertools.islice(pages, 2))
        for page in itertools.chain(ahead, pages):
            yield Input(name if len(ahead) == 1 else f"{name}[{number}]", path, keys, page, is_described=is_described)
            number += 1
    except DamagedError as error:
        yield Input(f"{name}[{number}]" if number else name, path, keys, fault=str(error))


def _in_one_spelling(frames: Sequence[Input], key: str) -> list[Input]:
    """Give all frames that name the same camera, or the same mode, the commonest spelling of that name."""
    spellings = Counter(frame.keys[key] for frame in frames if key in frame.keys)
    usual = {folded(name): name for name, _ in reversed(spellings.most_common())}
    return [replace(f, keys=f.keys | {key: usual[folded(f.keys[key])]}) if key in f.keys else f for f in frames]


def _of_one_size(frames: Sequence[Input]) -> list[Input]:
    """Mark the strays among the frames that burst.json does not describe. The others must then have one size."""
    pages = {number: frame.page for number, frame in enumerate(frames) if frame.page and not frame.is_described}
    if not pages:
        return list(frames)
    usual = usual_page(list(pages.values()))
    sizes = {n: "{}x{} pixels".format(*(usual if has_size_of(page, usual) else page).size) for n, page in pages.items()}
    if not (size := clear_majority(list(sizes.values()))):
        raise no_majority([frames[number].name for number in sizes], list(sizes.values()))
    strays = {number: stray_reason(own, size) for number, own in sizes.items() if own != size}
    return [frame.as_stray(strays[number]) if number in strays else frame for number, frame in enumerate(frames)]


def _in_one_orientation(frames: Sequence[Input]) -> list[Input]:
    """Give each frame whose orientation is not its camera's usual one a page to be turned like."""
    cameras: dict[object, dict[int, Page]] = {}
    for number, frame in enumerate(frames):
        if page := frame.page:
            camera = (frame.keys.get("camera"), frame.keys.get("pixel_size"), *sorted(page.size))
            cameras.setdefault(camera, {})[number] = page
    turned = list(frames)
    for pages in cameras.values():
        usual = usual_page(list(pages.values()))
        for number, page in pages.items():
            if page.orientation != usual.orientation and has_size_of(page, usual):
                turned[number] = replace(frames[number], turned_like=usual)
    return turned
