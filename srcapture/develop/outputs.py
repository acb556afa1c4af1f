"""Takes a fused picture band by band, and writes it in each form that a job asks for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from srcapture.develop.appearance import balance_for
from srcapture.develop.compare import Comparison
from srcapture.develop.job import Job
from srcapture.formats.encoders import Header
from srcapture.formats.picture import Picture
from srcapture.formats.profiles import to_srgb
from srcapture.formats.result_notes import rescaled_for
from srcapture.formats.suffixes import format_of
from srcapture.formats.write import integer_bits, quantised, raw_writer, result_writer, write_result
from srcore.burst.sensor import Raw
from srcore.compute.arrays import Floats
from srcore.model.tone import decode
from srcore.raw.finish import Finish, unshade

Sink = Callable[[Floats, int], None]  # takes a band, and the number of its first row
_ROWS = 32  # at a time, so that their other forms stay in the cache


@contextmanager
def writing_outputs(shape: tuple[int, ...], reference: Picture, job: Job, frames: int) -> Iterator[Sink]:
    """The bands are the core's: linear if the reference is raw, and else in its coding. They are changed in place."""
    reference = rescaled_for(shape, reference)
    finish = Finish(shape, balance_for(reference), reference.look) if reference.raw else None
    comparison = Comparison(reference, shape) if job.compare else None
    with ExitStack() as files:
        linear, coded = list[Sink](), list[Sink]()
        for path in job.pictures:
            is_linear = job.linear or format_of(path) == "DNG" or bool(finish and _stays_linear(path, reference))
            sink = (
                _dng(path, shape, reference) if format_of(path) == "DNG" else _file(path, shape, reference, is_linear)
            )
            (linear if is_linear else coded).append(files.enter_context(sink))
        if comparison:
            coded.append(lambda rows, top: comparison.add(_in_srgb(rows, reference), top))

        def take(band: Floats, top: int) -> None:
            for start in range(0, len(band), _ROWS):
                rows = band[start : start + _ROWS]
                for write in linear:
                    write(rows, top + start)
                if finish and coded:
                    finish(rows, top + start)
                for write in coded:
                    write(rows, top + start)

        yield take
    if job.compare and comparison:
        write_result(job.compare, comparison.side_by_side(frames), deep=False)


def _stays_linear(path: Path, reference: Picture) -> bool:
    return format_of(path) == "FITS" or _holds_floats(path, reference)


def _holds_floats(path: Path, reference: Picture) -> bool:
    if format_of(path) == "FITS":
        return bool(reference.units) or reference.pixels.dtype.kind == "f"
    return format_of(path) == "TIFF" and bool(reference.units and not reference.units.within_unit)


@contextmanager
def _file(path: Path, shape: tuple[int, ...], reference: Picture, linear: bool) -> Iterator[Sink]:
    floats, units = _holds_floats(path, reference), reference.units
    deep = linear or (not reference.raw and reference.pixels.dtype != np.uint8)
    profile = None if linear else reference.profile
    bits = 32 if floats else integer_bits(path, deep=deep)

    def converted(rows: Floats) -> Floats:
        if floats and not (linear and _is_coded(reference)):
            return units.values(rows) if units else rows
        return _as_light(rows, reference) if linear else _displayed(rows, reference)

    with result_writer(path, Header(shape, bits, linear, reference.exif, profile, reference.cards or {})) as write:
        yield lambda rows, _: write(converted(rows))


@contextmanager
def _dng(path: Path, shape: tuple[int, ...], reference: Picture) -> Iterator[Sink]:
    levels = Raw(pattern=None, black=0, white=65535, balance=tuple(balance_for(reference).tolist()))
    model = replace(reference, raw=levels, look=replace(reference.look, shading=None))
    with raw_writer(path, model, shape, is_result=True) as write:
        yield lambda rows, top: write(unshade(quantised(_as_light(rows, reference), 16), reference.look, top, shape[0]))


def _is_coded(reference: Picture) -> bool:
    """Raw frames, FITS, and floats that leave 0..1 are measurements of light."""
    measured = reference.raw or reference.cards is not None or (reference.units and not reference.units.within_unit)
    return not measured


def _displayed(rows: Floats, reference: Picture) -> Floats:
    return reference.units.displayed(rows) if reference.units and not reference.raw else rows


def _in_srgb(rows: Floats, reference: Picture) -> Floats:
    rows = _displayed(rows, reference)
    return to_srgb(rows, reference.profile) if reference.profile else rows


def _as_light(rows: Floats, reference: Picture) -> Floats:
    return decode(_in_srgb(rows, reference)) if _is_coded(reference) else _displayed(rows, reference)
