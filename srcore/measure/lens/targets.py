"""The pixels around each known shape, as linear light."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats
from srcore.measure.lens.outlines import FURTHEST, Ellipse, Outline, PointOfLight
from srcore.model.srgb import to_linear
from srcore.tuning import chart as tuning
from srcore.tuning import photometric as photometric_tuning
from srcore.tuning import raw as raw_tuning

_QUARTERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 4


@dataclass(frozen=True)
class ColourSamples:
    quarters: Array  # pixels x 4: the middles of their quarters or, if they are binned, of their photosites
    light: Floats


@dataclass
class Target:
    """One shape in one frame. The fit improves its outline."""

    outline: Outline
    room: float
    frame: int
    colours: list[ColourSamples]
    is_clipped: bool


def search_plane(frame: Frame) -> Floats:
    """The light of all colours together. A mosaic is smoothed until it does not show."""
    rows, columns = (np.arange(n) for n in frame.pixels.shape[:2])
    bands = np.array_split(rows, 1 + len(rows) // 256)
    plane = np.vstack([_light(frame, band[:, None], columns).mean(2) for band in bands])
    if frame.is_mosaic:
        for axis in (0, 1):
            ndimage.correlate1d(plane, [0.25, 0.5, 0.25], axis, plane, "mirror")
    return plane


def target_in(frame: Frame, number: int, outline: Outline, room: float, random: np.random.Generator) -> Target:
    room, (height, width, channels) = min(room, FURTHEST - 1), frame.pixels.shape
    reach = room + (outline.radius + abs(outline.stretch) if isinstance(outline, Ellipse) else 0)
    x, y = outline.centre.real, outline.centre.imag
    window = np.s_[
        max(round(y - reach), 0) : min(round(y + reach) + 1, height),
        max(round(x - reach), 0) : min(round(x + reach) + 1, width),
    ]
    rows, columns = (part.ravel() for part in np.mgrid[window])
    near = np.flatnonzero(abs(outline.locate(columns + 1j * rows)[0]) <= room)
    near = near if isinstance(outline, PointOfLight) else random.permutation(near)[: tuning.MOST_PIXELS // channels]
    rows, columns = rows[near], columns[near]
    light, points = _light(frame, rows, columns), columns + 1j * rows
    if frame.binning == 2:  # they lie towards the middle of their cell
        across, down = (
            1 - 2 * ((at + phase) % 2) for at, phase in zip((columns, rows), frame.binning_phase, strict=True)
        )
        points = points + (across + 1j * down) / 4
    quarters = points[:, None] + _QUARTERS * frame.binning
    if frame.raw and frame.is_mosaic:
        own = (frame.raw.colours[rows % 2, columns % 2] == colour for colour in range(3))
        colours = [ColourSamples(quarters[part], light[part, 0]) for part in own]
    else:
        colours = [ColourSamples(quarters, plane) for plane in light.T]
    allowed = 0 if isinstance(outline, PointOfLight) else photometric_tuning.CLIPPED_SHARE
    return Target(outline, room, number, colours, bool(np.mean(light > raw_tuning.SATURATED) > allowed))


def is_hot_pixel(target: Target) -> bool:
    """Whether one pixel has all the light. A lens spreads that of a point over the pixels beside it."""
    excess = np.concatenate([samples.light - np.median(samples.light) for samples in target.colours])
    places = np.concatenate([samples.quarters.mean(1) for samples in target.colours])
    distance = abs(places - places[excess.argmax()])
    return bool(excess[(distance > 0) & (distance < 2)].sum() < tuning.LEAST_SPILL * excess[distance == 0].sum())


def _light(frame: Frame, rows: Array, columns: Array) -> Floats:
    values = frame.pixels[rows, columns].astype(np.float32)
    if not frame.raw:
        return to_linear(values / np.iinfo(frame.pixels.dtype).max)
    black = frame.raw.blacks.astype(np.float32)[rows % 2, columns % 2, None]
    return (values - black) / (np.float32(frame.raw.white) - black)
