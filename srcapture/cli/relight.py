"""`srcam relight`."""

from __future__ import annotations

import math
import os
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from srcapture import machine
from srcapture.cli.fuse import selection_from
from srcapture.cli.terminal import say
from srcapture.develop.appearance import balance_for
from srcapture.develop.job import Job
from srcapture.formats import lamps
from srcapture.formats.encoders import Header
from srcapture.formats.inputs import Input, Inputs, find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.picture import Picture
from srcapture.formats.suffixes import format_of
from srcapture.formats.write import integer_bits, result_writer, write_result
from srcore.compute.progress import Tracker
from srcore.errors import InputError
from srcore.measure.photometric_stereo import relight
from srcore.model.srgb import to_code
from srcore.plurals import counted
from srcore.raw.demosaic import plain_demosaic

_Direction = tuple[float, float, float]
_BYTES_IN, _BYTES_OUT = 6, 90  # for each pixel of each frame, and of the picture


def run(args: Namespace) -> None:
    job = Job(tuple(filter(None, [args.output, args.normals, args.albedo])), scale=args.scale, overwrite=args.overwrite)
    job.check()
    if "DNG" in map(format_of, job.pictures):
        raise InputError("A relit picture cannot be a DNG. Use .png, .tif or .jpg.")
    wanted = [_direction(text) for text in args.light or ["0,0,1"]]
    inputs = find_inputs(args.inputs, selection_from(args, None))
    inputs = replace(inputs, frames=[frame for frame in inputs.frames if "mask" not in frame.path.stem.lower()])
    listing = args.lights or _beside(args.inputs[0])
    job.check_against(inputs.size, len(inputs.frames), [*inputs.files, listing])
    directions = _by_frame(inputs, lamps.read_lamps(listing), listing)
    _check_memory(inputs, args.scale)
    with job.guarding():
        _relight(args, inputs, directions, wanted)


def _relight(args: Namespace, inputs: Inputs, directions: list[_Direction], wanted: list[_Direction]) -> None:
    pictures = [_whole(item) for item in load_pictures(inputs, Tracker())]
    tone = "srgb" if pictures[0].raw else args.tone
    balance = balance_for(pictures[0]).astype(np.float32)
    frames = (
        to_code(np.minimum(plain_demosaic(p.pixels, p.raw) * (balance if p.raw.pattern else 1), 1))
        if p.raw
        else p.pixels
        for p in pictures
    )
    surface = relight(frames, directions, scale=args.scale, tone=tone)
    write_result(args.output, surface.lit(*wanted), deep=False)
    for path, planes in ((args.normals, (surface.normals + 1) / 2), (args.albedo, surface.albedo)):
        if path:
            with result_writer(path, Header(planes.shape, integer_bits(path, deep=True), linear=True)) as write:
                write(planes)
    height, width = surface.albedo.shape[:2]
    say(f"Wrote {args.output}: {width}x{height} pixels from {len(pictures)} frames, taken as {surface.tone}.")


def _direction(text: str) -> _Direction:
    if (direction := lamps.parse_direction(text)) is None:
        raise InputError(f"--light must be x,y,z, such as 0.5,0.5,0.7, not {text!r:.40}.")
    return direction


def _beside(first: Path) -> Path:
    """Lamps are fixed to a rig, so one list may serve all the folders beside it."""
    folder = first.absolute() if first.is_dir() else first.absolute().parent
    places = [folder / lamps.NAME, folder.parent / lamps.NAME]
    return next(filter(os.path.exists, places), places[0])


def _by_frame(inputs: Inputs, known: list[_Direction], listing: Path) -> list[_Direction]:
    numbers = [frame.keys.get("lamp") for frame in inputs.frames]
    if not any(numbers):
        if len(known) != len(numbers):
            frames = f"{'is' if len(numbers) == 1 else 'are'} {counted(len(numbers), 'frame')}"
            raise InputError(f"There {frames}, but {listing} lists {counted(len(known), 'lamp')}.")
        return known
    for frame, number in zip(inputs.frames, numbers, strict=True):
        if type(number) is not int or not 1 <= number <= len(known):
            listed = "only lamp 1" if len(known) == 1 else f"lamps 1 to {len(known)}"
            raise InputError(f"The lamp of {frame.name} is {number!r:.40}, but {listing} lists {listed}.")
    return [known[frame.keys["lamp"] - 1] for frame in inputs.frames]


def _check_memory(inputs: Inputs, scale: float) -> None:
    needed = math.prod(inputs.size) * (_BYTES_IN * len(inputs.frames) + _BYTES_OUT * scale**2)
    if needed > (free := machine.available_memory()):
        raise InputError(
            f"This needs {needed / 1e6:.0f} MB, and {free / 1e6:.0f} are free. Lower --scale, or use --crop."
        )


def _whole(item: Picture | Input) -> Picture:
    if isinstance(item, Input):
        raise InputError(f"{item.name} cannot be read: {item.fault}. Leave it out, and its lamp too.")
    return item
