"""Finds and mends hot pixels. Left in, they would hold the registration still, or draw the shake across the picture."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import inlined, leaf
from srcore.compute.resources import retained
from srcore.compute.statistics import MAD_TO_SIGMA, mixed_difference, spaced_blocks
from srcore.compute.threads import parallel
from srcore.model.srgb import to_linear
from srcore.tuning import estimate as estimate_tuning
from srcore.tuning import raw as tuning

_TOUCHING = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])
_DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])
_RING = 2 * np.vstack([_DIRECTIONS, -_DIRECTIONS])  # the eight nearest pixels of the same colour, in any mosaic
_NEAR = np.mgrid[-2:3, -2:3].reshape(2, -1).T
_ITSELF = np.zeros((1, 2), int)


def witnesses(frames: Sequence[Frame]) -> list[Frame]:
    """The frames in which hot pixels are looked for: some from all over the burst, whose values mean the same."""
    kinds = [(frame.pixels.dtype, frame.raw and frame.raw.white) for frame in frames]
    alike = [frame for frame, kind in zip(frames, kinds, strict=True) if kind == kinds[0]]
    return alike[:: -(-len(alike) // estimate_tuning.SPECTRUM_FRAMES)]


def darkest_of(frames: Sequence[Frame]) -> Frame:
    """The least value of each pixel. A hot pixel is bright in every frame, and a glint moves."""
    darkest = frames[0].pixels.copy()
    for frame in frames[1:]:
        np.minimum(darkest, frame.pixels, out=darkest)
    darkest.flags.writeable = False
    return replace(frames[0], pixels=darkest)


def hot_pixels(darkest: Array, frames: Sequence[Frame]) -> Array:
    """Rows of (y, x, channel), from H x W x C frames and the codes of `darkest_of` them.

    A hot pixel stands above the eight nearest of its colour by more than noise and texture explain. Two things tell it
    from fine detail. Its excess is the same in every frame, however the scene moves: in counts or, under a tone curve,
    in light. And the four pixels that touch it are not raised, as they are by a point of light or a thin line, which
    the lens has spread.
    """
    places = peaks = _peaks(darkest, tuning.HOT_EXCESS[len(frames) < tuning.HOT_LEAST_FRAMES] * _noise(darkest))
    if not len(places):
        return places
    levels, excess = np.stack([_excesses(frame.pixels, places, _ITSELF)[:, 0] for frame in frames], axis=1)
    top = np.iinfo(frames[0].pixels.dtype).max
    in_light = excess if frames[0].raw else to_linear(levels / top) - to_linear(np.maximum(levels - excess, 0) / top)
    ceilings = np.array([[frame.pixels.max()] for frame in frames])
    unclipped = (levels < ceilings) | (levels >= ceilings).all(0)
    least = tuning.HOT_STEADINESS[frames[0].quantisation is not None]
    steady = _is_steady(excess, unclipped, least) | _is_steady(in_light, unclipped, least)
    steady[steady] = _among(places[steady], _NEAR, darkest.shape, peaks).sum(0) <= 2  # more than a pair are a star
    places, excess = places[steady], excess[:, steady]
    touching = np.stack([_excesses(frame.pixels, places, _TOUCHING)[1] for frame in frames], axis=1)
    raised = _spill(touching, places, peaks, darkest.shape)
    chance = 2 * raised.std(0) / len(frames) ** 0.5
    spill = tuning.HOT_SPILL[frames[0].quantisation is not None]
    if not frames[0].is_mosaic and frames[0].quantisation is None:  # where lines and stars would pass for hot pixels
        chance += tuning.HOT_TEXTURE_SPILL * np.subtract(*np.sort(_around(darkest, places, _RING), 0)[[-2, 1]])
    return places[raised.mean(0) < spill * np.median(excess, axis=0) + chance]


def _is_steady(excess: Floats, counted: Array, least: float) -> Array:
    mean = np.average(excess, 0, counted)
    return mean > least * np.sqrt(np.average((excess - mean) ** 2, 0, counted))


def mend(pixels: Array, places: Array) -> None:
    """In place, from the neighbours of the same colour along the direction of the least second difference."""
    values = np.rint(_interpolated(pixels, places))
    pixels[tuple(places.T)] = np.clip(values, 0, np.iinfo(pixels.dtype).max)


def without_hot_pixels(frames: Sequence[Frame]) -> list[Frame]:
    """For frames that are not raw. One or two cannot tell a hot pixel from a speck that the camera has sharpened."""
    if len(some := witnesses(frames)) < tuning.HOT_LEAST_FRAMES:
        return list(frames)
    pixels, channels = np.unique(hot_pixels(darkest_of(some).pixels, some)[:, :2], axis=0), frames[0].pixels.shape[2]
    # Development has spread each over the channels. To mend only some would leave a coloured dot.
    places = np.column_stack([pixels.repeat(channels, 0), np.arange(len(pixels) * channels) % channels])

    def mended(frame: Frame) -> Frame:
        mend(pixels := frame.pixels.copy(), places)
        pixels.flags.writeable = False
        return replace(frame, pixels=retained(pixels))

    return parallel(mended, frames) if len(places) else list(frames)


def _noise(codes: Array) -> float:
    """The sigma of the flatter blocks, and at least that of rounding."""
    blocks = spaced_blocks(
        codes[::2, ::2, codes.shape[2] // 2], estimate_tuning.SPECTRUM_BLOCK, tuning.ROUGH_BLOCKS_PER_SIDE
    )
    sigmas = MAD_TO_SIGMA * np.median(np.abs(mixed_difference(blocks.astype(np.float32))), (1, 2))
    return max(float(np.quantile(sigmas, 0.25)), 0.5)


@inlined
def _ranked(a: int, b: int, c: int, d: int) -> tuple[int, int, int]:
    """Return the highest, the second highest and the lowest."""
    early, late = max(a, b), max(c, d)
    return max(early, late), max(min(early, late), max(min(a, b), min(c, d))), min(min(a, b), min(c, d))


@inlined
def _is_peak(own: int, ring: tuple[int, ...], least: np.float32) -> np.bool_:
    """Return whether it stands above the second highest of its ring by `least`, plus a share of the ring's range."""
    early, late = _ranked(ring[0], ring[1], ring[2], ring[3]), _ranked(ring[4], ring[5], ring[6], ring[7])
    second = np.float32(np.int32(max(min(early[0], late[0]), max(early[1], late[1]))))
    bound = second + np.float32(tuning.HOT_TEXTURE_MARGIN) * (second - np.float32(np.int32(min(early[2], late[2]))))
    return np.float32(np.int32(own)) > bound + least


@leaf
def _mark_peaks(codes: Array, step: int, least: np.float32, marks: Array) -> None:
    """Both are rows x samples, in which a colour repeats after `step`. A step over the border goes the other way."""
    height, width = codes.shape
    for y in range(height):
        up, row, down = codes[y - 2 if y > 1 else y + 2], codes[y], codes[y + 2 if y < height - 2 else y - 2]
        a, b, c, d, own, e = up, up[step:], up[2 * step :], row, row[step:], row[2 * step :]
        f, g, h, out = down, down[step:], down[2 * step :], marks[y, step:]
        for x in range(width - 2 * step):
            out[x] = _is_peak(own[x], (a[x], b[x], c[x], d[x], e[x], f[x], g[x], h[x]), least)
        for k in range(2 * step):
            x, i = (k, k + step) if k < step else (width - 2 * step + k, width - 3 * step + k)
            marks[y, x] = _is_peak(row[x], (up[i], up[x], up[i], row[i], row[i], down[i], down[x], down[i]), least)


def _peaks(codes: Array, least: float) -> Array:
    """Return the places that stand above their ring by `least`, plus a share of its range. One other may be in it."""
    rows, marks = codes.reshape(len(codes), -1), np.empty(codes.shape, np.uint8)
    rows.flags.writeable = False  # as frames are, so that one compilation serves
    _mark_peaks(rows, 2 * codes.shape[2], np.float32(least), marks.reshape(rows.shape))
    places = np.column_stack(np.unravel_index(np.flatnonzero(marks.view(bool)), codes.shape))
    ring = _around(codes, places, _RING)
    highest = (ring * (1 - _around(marks, places, _RING))).max(0)
    return places[codes[tuple(places.T)] - highest > least + tuning.HOT_TEXTURE_MARGIN * (highest - ring.min(0))]


def _excesses(pixels: Array, places: Array, centres: Array) -> Floats:
    """2 x centres x places: the values so far from each place, and how far they lie above their rings."""
    steps = (centres[:, None] + np.vstack([_ITSELF, _RING])).reshape(-1, 2)
    found = _around(pixels, places, steps).reshape(len(centres), 1 + len(_RING), len(places))
    return np.array([found[:, 0], found[:, 0] - found[:, 1:].mean(1)])


def _spill(touching: Floats, places: Array, peaks: Array, shape: tuple[int, ...]) -> Floats:
    """Frames x places, from the excesses of the four that touch each. One of them may be hot itself."""
    hot = _among(places, _TOUCHING, shape, peaks)
    counted = np.broadcast_to(~(hot & (hot.sum(0) == 1))[:, None], touching.shape)
    # At the border half of each ring is missing, and a line cancels in the mean. So does the flank of a star.
    on_border = ((places[:, :2] == 0) | (places[:, :2] + 1 == shape[:2])).any(1)
    touching = touching * (touching.mean(1, keepdims=True) > 0)
    return np.where(on_border, touching.max(0), np.average(touching, 0, counted))


def _interpolated(pixels: Array, places: Array) -> Floats:
    steps = np.concatenate([n * _DIRECTIONS for n in (1, 2, 3, -1, -2, -3)])
    near, middle, far = _around(pixels, places, steps).reshape(2, 3, len(_DIRECTIONS), -1).mean(0)
    is_spoilt = _among(places, steps, pixels.shape).reshape(2 * 3, len(_DIRECTIONS), -1).any(0)
    best = np.where(is_spoilt, np.inf, np.abs(near - far)).argmin(0)
    # The pixels in between may have another colour, but show the same second difference.
    return np.take_along_axis(middle + (near - far) / 2, best[None], 0)[0]


def _among(places: Array, steps: Array, shape: tuple[int, ...], others: Array | None = None) -> Array:
    """Steps x places: whether one of the others, or else of these, lies so far away."""
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    known, wanted = (
        np.sort((places if others is None else others) @ strides),
        places @ strides + (steps @ strides[:2])[:, None],
    )
    return known.take(known.searchsorted(wanted), mode="clip") == wanted


def _around(pixels: Array, places: Array, steps: Array) -> Floats:
    """Steps x places: the values so many rows and columns away. A step over the border is taken the other way."""
    out = np.empty((len(steps), len(places)), np.float32)
    pixels = pixels.view()
    pixels.flags.writeable = False  # as frames are, so that one compilation serves
    _gather(pixels, np.ascontiguousarray(places), np.ascontiguousarray(steps), out)
    return out


@leaf
def _gather(pixels: Array, places: Array, steps: Array, out: Floats) -> None:
    height, width, _ = pixels.shape
    for n in range(len(places)):
        y, x, channel = places[n, 0], places[n, 1], places[n, 2]
        for k in range(len(steps)):
            row, column = y + steps[k, 0], x + steps[k, 1]
            row, column = row if 0 <= row < height else 2 * y - row, column if 0 <= column < width else 2 * x - column
            out[k, n] = pixels[row, column, channel]
