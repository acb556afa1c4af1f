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
from srcapture.formats.picture import Picture
from srcapture.formats.suffixes import format_of
from srcapture.formats.write import quantised, raw_writer, result_writer, write_result
from srcore.burst.sensor import Raw
from srcore.compute.arrays import Floats
from srcore.model.tone import decode
from srcore.raw.finish import Finish, unshade

Sink = Callable[[Floats, int], None]  # takes a band, and the number of its first row
_ROWS = 32  # at a time, so that their other forms stay in the cache


@contextmanager
def writing_outputs(shape: tuple[int, ...], reference: Picture, job: Job, frames: int) -> Iterator[Sink]:
    """The bands are the core's: linear if the reference is raw, and else sRGB. They are changed in place."""
    raw, balance = reference.raw, balance_for(reference)
    finish = Finish(shape, balance, reference.look) if raw else None
    comparison = Comparison(reference, shape) if job.compare else None
    with ExitStack() as files:

        def sink(path: Path, linear: bool) -> Sink:
            if format_of(path) != "DNG":
                deep = linear or (not raw and reference.pixels.dtype != np.uint8)
                write = files.enter_context(result_writer(path, shape, deep=deep, linear=linear, exif=reference.exif))
                return lambda band, _: write(band)
            levels = Raw(pattern=None, black=0, white=65535, balance=tuple(balance.tolist()))
            model = replace(reference, raw=levels, look=replace(reference.look, shading=None))
            write = files.enter_context(raw_writer(path, model, shape, is_result=True))
            return lambda band, top: write(unshade(quantised(band, 16), reference.look, top, shape[0]))

        is_linear = {path: job.linear or format_of(path) == "DNG" for path in job.pictures}
        linear, coded = (
            [sink(path, kind) for path in job.pictures if is_linear[path] is kind] for kind in (True, False)
        )
        coded += [comparison.add] if comparison else []

        def take(band: Floats, top: int) -> None:
            for start in range(0, len(band), _ROWS):
                rows = band[start : start + _ROWS]
                for write in linear:
                    write(rows if raw else decode(rows), top + start)
                if finish and coded:
                    finish(rows, top + start)
                for write in coded:
                    write(rows, top + start)

        yield take
    if job.compare and comparison:
        write_result(job.compare, comparison.side_by_side(frames), deep=False)
