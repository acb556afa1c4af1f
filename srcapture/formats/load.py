"""Decodes the inputs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from srcapture.formats.binning import stated_phase
from srcapture.formats.colour import in_one_profile
from srcapture.formats.floats import in_codes
from srcapture.formats.inputs import Input, Inputs, nothing_readable
from srcapture.formats.manifest import Entry
from srcapture.formats.optics import optics_in_exif
from srcapture.formats.page import DamagedError
from srcapture.formats.picture import Picture
from srcapture.formats.pictures import read_page
from srcapture.formats.strays import kind_of, strays_by_kind
from srcapture.formats.tipped import read_like
from srcore.burst.sensor import Raw
from srcore.compute.arrays import Array
from srcore.compute.progress import Tracker
from srcore.compute.resources import resource_limits
from srcore.errors import InputError

Correction = Callable[[Picture, Input], Picture]  # of a frame, before it is cropped
_DECODERS = 4
RAW_KEYS = {"bayer": "pattern", "black_level": "black", "white_level": "white"}


@dataclass(frozen=True)
class _Decoded:
    """What became of one input. An error waits until it is known that the frame is no stray."""

    outcome: Picture | Input | InputError
    kind: tuple[str, str] | None = None  # from `kind_of`, before any correction


def load_pictures(
    inputs: Inputs, tracker: Tracker, correct: Correction | None = None, meanwhile: Callable[[], None] = lambda: None
) -> list[Picture | Input]:
    """Return each input's picture or, if it is damaged or a stray, the input with its `fault`.

    At least one is a picture.
    """
    in_sequence = any(item.page and item.page.in_sequence for item in inputs.frames)
    pool = ThreadPoolExecutor(1 if in_sequence else resource_limits().frame_threads or _DECODERS)
    try:
        decoded = pool.map(partial(_load, correct, resource_limits().keep), inputs.frames)
        meanwhile()
        loaded = _without_strays(inputs.frames, list(tracker.counted(decoded, len(inputs.frames))))
    finally:
        pool.shutdown(cancel_futures=True)
    if len(faults := [item for item in loaded if isinstance(item, Input)]) == len(loaded):
        raise nothing_readable(faults)
    keep = resource_limits().keep
    alike = iter(in_one_profile(in_codes([item for item in loaded if isinstance(item, Picture)], keep), keep))
    return [item if isinstance(item, Input) else next(alike) for item in loaded]


def _without_strays(sources: Sequence[Input], decoded: Sequence[_Decoded]) -> list[Picture | Input]:
    outcomes = [item.outcome for item in decoded]
    if kinds := {n: item.kind for n, item in enumerate(decoded) if item.kind and not sources[n].is_described}:
        numbers = list(kinds)
        for place, reason in strays_by_kind([sources[n].name for n in numbers], list(kinds.values())).items():
            outcomes[numbers[place]] = sources[numbers[place]].as_stray(reason)
    for outcome in outcomes:
        if isinstance(outcome, InputError):
            raise outcome
    return [outcome for outcome in outcomes if not isinstance(outcome, InputError)]


def _load(correct: Correction | None, keep: Callable[[Array], Array], source: Input) -> _Decoded:
    if source.page is None:
        return _Decoded(source)
    try:
        picture = read_like(source.page, source.turned_like) if source.turned_like else read_page(source.page)
    except DamagedError as error:
        return _Decoded(replace(source, page=None, fault=str(error)))
    try:
        picture = _as_stated(picture, source.keys, source.name)
        return _Decoded(_prepared(picture, source, correct, keep), kind_of(picture))
    except InputError as error:
        return _Decoded(InputError(str(error)), kind_of(picture))  # Its traceback would keep the pixels in memory.


def _prepared(picture: Picture, source: Input, correct: Correction | None, keep: Callable[[Array], Array]) -> Picture:
    known = optics_in_exif(picture.exif, *picture.pixels.shape[1::-1]) | picture.known
    picture = replace(picture, known=known, binning_phase=stated_phase(source.keys) or picture.binning_phase)
    picture = correct(picture, source) if correct else picture
    picture = picture.cropped(source.crop) if source.crop else picture
    return replace(picture, pixels=keep(picture.pixels))


def _as_stated(picture: Picture, keys: Entry, name: str) -> Picture:
    """Makes a mosaic of a grey picture, or corrects a raw one's levels."""
    stated, pixels = {field: keys[key] for key, field in RAW_KEYS.items() if key in keys}, picture.pixels
    if not stated:
        return picture
    if pixels.dtype.kind != "u":
        raise InputError(f"{name} does not hold a sensor's integers, so it has no mosaic and no levels.")
    if "pattern" in stated and pixels.ndim == 3 and (pixels == pixels[..., :1]).all():
        pixels = pixels[..., 0].copy()
    raw = replace(picture.raw or Raw(pattern=None, black=0, white=np.iinfo(pixels.dtype).max), **stated)
    raw.check(name, pixels[0, 0].size)
    return replace(picture, pixels=pixels, raw=raw, quantisation=None, profile=None, parity=None)
