"""The spectra of some textured patches in every frame, from which smear, defocus and lateral colour are estimated.

    Y(f) = Σ w (L light) exp(-2πi f · place) / (L(f) Σ w)

Places and frequencies are the reference's, and places count from the patch's middle. The window w is round and follows
the patch's offset, so it covers the same part of the scene in every frame, even in one that is rotated. The Laplacian L
prewhitens the light: a scene's strong low frequencies would leak through the window, and a smear would read short.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, aligned, scratch
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import ODD, RAMP, filled, greater, load, read, store, total
from srcore.compute.threads import parallel
from srcore.model.geometry import Shape
from srcore.model.tone import decode
from srcore.model.view import View
from srcore.register.patches import Cut, even_places, is_clipped, patches_at
from srcore.tuning import smear as tuning

SIDE = 32  # px of the window, so that a row is one vector. So many frequencies are also transformed at a time
_RIM = 2  # px around it, for the Laplacian
_CUT = SIDE + 2 * _RIM


def _lowest_frequencies() -> Floats:
    """Return x and y of half a lattice, by radius. It ends with a whole ring, so it is the same when mirrored."""
    x, y = np.mgrid[-SIDE:SIDE, :SIDE].reshape(2, -1) * tuning.FREQUENCY_STEP
    radius = np.where((y > 0) | (x > 0), np.hypot(x, y), np.inf)
    order = np.argsort(radius, kind="stable")
    return np.column_stack([x, y])[order[radius[order] < radius[order[2 * SIDE]] - 1e-9]].astype(np.float32)


FREQUENCIES = _lowest_frequencies()  # in cycles per px, up to 0.3. Higher up, aliases outweigh the scene
_RADII = np.hypot(*FREQUENCIES.T)
COLOUR_FREQUENCIES = FREQUENCIES[_RADII[SIDE] - 1e-6 > _RADII]  # up to 0.2, where a mosaic's red and blue still hold


@dataclass(frozen=True)
class PatchSpectra:
    """Of one camera's frames, with the reference first."""

    shape: Shape  # of a frame
    places: Array  # patches x 2: x and y of the middles in the reference
    luma: Array  # frames x patches x FREQUENCIES, in linear light
    means: Floats  # frames x patches: the mean of that light
    inside: Array  # frames x patches: whether the frame shows the patch
    colours: Array | None  # 3 x patches x COLOUR_FREQUENCIES, summed over the frames; 0 where a colour is clipped


def measure_spectra(views: Sequence[View]) -> PatchSpectra | None:
    """Cut and transform the patches. None if the frames are too small, or if there is only one and it is grey."""
    first = views[0]
    has_colour = bool(first.mosaic) or first.pixels.shape[2] == 3
    if min(first.shape) < 2 * _CUT or not (has_colour or len(views) > 1):
        return None
    per_side = min(tuning.PATCHES_PER_SIDE, math.isqrt(tuning.MOST_PATCHES // len(views)) + 1)
    places, clipped = _textured_places(first, per_side)
    points = np.concatenate([places + SIDE / 4 * np.array(step) for step in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))])

    def measured(view: View) -> tuple[Array, Floats, Array, Array]:
        # Each patch has its own linear map, so that neither rotation nor local flow passes for blur.
        middles, right, left, below, above = view.pixels_at(points).reshape(5, -1, 2)
        cut, maps = Cut.at(view, middles, _CUT), np.stack([right - left, below - above], axis=1) / (SIDE / 2)
        spectra, means = _spectra(view, cut, maps)
        green = len(spectra) // 2
        luma = (spectra.sum(0) + spectra[green]) / 4 if view.mosaic else spectra[green].copy()
        # The lens moves with the camera, so a frame that moved far shows a patch through another part of it.
        counts = cut.inside & ~clipped & (np.abs(cut.corners + _CUT / 2 - places).max(1) < SIDE)
        return luma, means[green], cut.inside, spectra[..., : len(COLOUR_FREQUENCIES)] * counts[:, None]

    luma, means, inside, colours = zip(*parallel(measured, views), strict=True)
    summed = np.asarray(sum(colours)) if has_colour else None
    return PatchSpectra(first.shape, places, np.array(luma), np.array(means), np.array(inside), summed)


def _textured_places(reference: View, per_side: int) -> tuple[Array, Array]:
    """Return the roughest of a few patches in each cell, and whether it is clipped. Those that are not come first."""
    lattice = even_places(reference.shape, _CUT, 2 * per_side, min(reference.shape) // SIDE)
    places = lattice.reshape(-1, 2)
    patches = patches_at(reference.pixels, Cut.around(reference, places, _CUT).corners, _CUT)
    clipped, green = is_clipped(patches, is_mosaic=bool(reference.mosaic)), patches[..., patches.shape[3] // 2]
    plane = green.astype(np.float32)
    down = plane[:, 2:] - plane[:, :-2]  # pixels two apart have one colour, even in a mosaic
    roughness = np.abs(down[..., 2:] - down[..., :-2]).sum((1, 2))
    steps = (np.arange(count) - (count - 1) / 2 for count in lattice.shape[:2])
    rows, columns = (np.sign(step) * np.ceil(np.abs(step) * per_side / len(step)) for step in steps)
    cells = (rows[:, None] * 4 * per_side + columns).ravel()
    order = np.lexsort((-roughness, clipped, cells))
    best = order[np.unique(cells[order], return_index=True)[1]]
    return places[best], clipped[best]


def _spectra(view: View, cut: Cut, maps: Matrix) -> tuple[Array, Floats]:
    """Return colours x patches x `FREQUENCIES` of a frame's patches, and colours x patches of their mean light.

    Unless the frame is a mosaic, red and blue have only the `COLOUR_FREQUENCIES`.
    """
    codes = np.moveaxis(patches_at(view.pixels, cut.corners, _CUT), 3, 0).astype(np.float32, order="C")
    codes *= np.float32(1 / np.iinfo(view.pixels.dtype).max)
    if view.shading is not None:
        codes = np.array([view.shaded(plane, n, cut.corners) for n, plane in enumerate(codes)], np.float32)
    starts = np.zeros((len(codes), 2), np.intp)
    if view.mosaic:
        has = view.mosaic.colours == np.arange(3)[:, None, None]
        starts = np.where(has.any(2), has.argmax(2), SIDE)
    spectra = np.zeros((len(starts), len(maps), len(FREQUENCIES)), np.complex64)
    means, middles = aligned(len(starts), len(maps)), cut.offsets + (SIDE - 1) / 2
    _transform(decode(codes), middles, maps, starts, FREQUENCIES, scratch(8 * SIDE * SIDE), spectra, means)
    if view.mosaic and view.mosaic.binning > 1:  # that moves red and blue towards the middle of their 2 x 2 cell
        for colour in (0, 2):
            in_cell = (np.argwhere(view.mosaic.colours == colour)[0, ::-1] + view.mosaic.binning_phase) % 2
            spectra[colour] *= phasors(FREQUENCIES @ (1 - 2 * in_cell) * (view.mosaic.binning - 1) / 4)
    return spectra, means


@inlined
def _windowed(plane: Floats, middle: Matrix, starts: Array, step: int, out: Floats) -> tuple[float, float]:
    """Write w L light for one colour's pixels of a patch. Return Σ w and Σ w light."""
    x = (load(RAMP, 0, 32) - middle[0]) * (2 / SIDE)
    weights, sums = filled(0.0, 32), filled(0.0, 32)
    for row in range(SIDE):
        y, start, at = (row - middle[1]) * (2 / SIDE), starts[row & 1], (row + _RIM) * _CUT + _RIM
        bump = greater(x * x * -1.0 + (1 - y * y), 0.0)
        is_own = load(ODD, 0, 32) * ((step - 1) * (2.0 * start - 1)) + (1.0 - start)
        window, light = bump * bump * is_own * (1.0 if start < SIDE else 0.0), load(plane, at, 32)
        beside = load(plane, at - step, 32) + load(plane, at + step, 32)
        above = load(plane, at - step * _CUT, 32) + load(plane, at + step * _CUT, 32)
        store(out, row * SIDE, window * (light * 2.0 - (beside + above) * 0.5))
        weights, sums = weights + window, sums + window * light
    return total(weights), total(sums)


@inlined
def _waves(frequencies: Floats, middle: Matrix, linear: Matrix, step: int, out: Floats) -> None:
    """Write the real and imaginary parts of the phase factors: of a pixel across, of one down, and of the first pixel.

    The last one also divides by L(f). The rows of `linear` are the frame's steps along the reference's x and y.
    """
    scale = 2 * math.pi / (linear[0, 0] * linear[1, 1] - linear[0, 1] * linear[1, 0])
    for n in range(len(frequencies)):
        across = np.float32(scale * (linear[1, 1] * frequencies[n, 0] - linear[0, 1] * frequencies[n, 1]))
        down = np.float32(scale * (linear[0, 0] * frequencies[n, 1] - linear[1, 0] * frequencies[n, 0]))
        first = np.float32(across * middle[0] + down * middle[1])
        cos_x, cos_y = math.cos(across), math.cos(down)
        response = 2 - cos_x - cos_y if step == 1 else 2 * (2 - cos_x * cos_x - cos_y * cos_y)
        out[n], out[SIDE + n] = cos_x, -math.sin(across)
        out[2 * SIDE + n], out[3 * SIDE + n] = cos_y, -math.sin(down)
        out[4 * SIDE + n], out[5 * SIDE + n] = math.cos(first) / response, math.sin(first) / response


@inlined
def _times(real: Floats, imaginary: Floats, factors: Floats, at: int) -> tuple[Floats, Floats]:
    cos, sin = load(factors, at, 32), load(factors, at + SIDE, 32)
    return real * cos - imaginary * sin, real * sin + imaginary * cos


@leaf
def _transform(
    light: Floats,
    middles: Matrix,
    maps: Matrix,
    starts: Array,
    frequencies: Floats,
    work: Floats,
    spectra: Array,
    means: Floats,
) -> None:
    """Sum each row against a table of the waves across it, and then the rows by Horner's rule.

    `starts` gives, for each colour and for even and odd rows, the first column that has it, or SIDE if none has.
    """
    step, area = 2 if len(starts) > len(light) else 1, SIDE * SIDE
    table, waves, found, weights = work[3 * area :], work[5 * area :], work[6 * area :], work[7 * area :]
    for patch in range(len(middles)):
        for colour in range(len(starts)):
            plane = light[colour % len(light), patch]
            weight, mean = _windowed(plane, middles[patch], starts[colour], step, work[colour * area :])
            weights[colour], means[colour, patch] = weight, mean / weight
        for first in range(0, len(frequencies), SIDE):
            _waves(frequencies[first : first + SIDE], middles[patch], maps[patch], step, waves)
            real, imaginary = filled(1.0, 32), filled(0.0, 32)
            for x in range(SIDE):
                store(table, 2 * SIDE * x, real)
                store(table, 2 * SIDE * x + SIDE, imaginary)
                real, imaginary = _times(real, imaginary, waves, 0)
            for colour in range(1, 2) if first and len(light) == 3 else range(len(starts)):
                real, imaginary = filled(0.0, 32), filled(0.0, 32)
                for y in range(SIDE - 1, -1, -1):
                    real, imaginary = _times(real, imaginary, waves, 2 * SIDE)
                    for x in range(starts[colour, y & 1], SIDE, step):
                        value = read(work, colour * area + y * SIDE + x)
                        real = real + load(table, 2 * SIDE * x, 32) * value
                        imaginary = imaginary + load(table, 2 * SIDE * x + SIDE, 32) * value
                real, imaginary = _times(real, imaginary, waves, 4 * SIDE)
                store(found, 0, real * (1 / weights[colour]))
                store(found, SIDE, imaginary * (1 / weights[colour]))
                for n in range(min(SIDE, len(frequencies) - first)):
                    spectra[colour, patch, first + n] = complex(found[n], found[SIDE + n])


def phasors(cycles: Array) -> Array:
    """Return exp(-2πi cycles) in single precision, which is several times as fast as `np.exp`."""
    angles, out = np.asarray(-2 * np.pi * cycles, np.float32), np.empty(cycles.shape, np.complex64)
    out.real, out.imag = np.cos(angles), np.sin(angles)
    return out
