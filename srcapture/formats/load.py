"""Decodes the inputs into the core's frames."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from srcapture.formats.inputs import Input, nothing_readable
from srcapture.formats.manifest import MODEL_KEYS
from srcapture.formats.page import DamagedError
from srcapture.formats.pictures import read_page
from srcore.burst import Frame, checked_frame
from srcore.progress import Tracker

_DECODERS = 4


def load_frames(inputs: Sequence[Input], tracker: Tracker) -> list[Frame | Input]:
    """For each input its frame or, if it is damaged, the input with its `fault`. At least one is a frame."""
    pool = ThreadPoolExecutor(_DECODERS)
    try:
        loaded = list(tracker.counted(pool.map(load_frame, inputs), len(inputs)))
    finally:
        pool.shutdown(cancel_futures=True)
    if len(faults := [item for item in loaded if isinstance(item, Input)]) == len(loaded):
        raise nothing_readable(faults)
    return loaded


def load_frame(source: Input) -> Frame | Input:
    if source.page is None:
        return source
    try:
        pixels = read_page(source.page)
    except DamagedError as error:
        return replace(source, page=None, fault=str(error))
    known = {key: source.keys[key] for key in MODEL_KEYS if key in source.keys}
    return checked_frame(Frame(pixels, name=source.name, **known), 0, like=None)
