"""The normal equations of warp and sampling, summed over the frames, so that an iteration costs the same for any burst.

    G = Σ (S W)ᵀ w S W        b = Σ (S W)ᵀ w y        density = G 1        squares = Σ (S W)ᵀ w y²

Here S reads a linear B-spline, which makes G a stencil of 3x3. Elad and Hel-Or's diagonal is the case in which every
sample falls on a node. While samples are added, a layer's sums are rows x columns x 8, so that a sample is four
additions of vectors wherever it falls. Samples with three values share one G, and are added to the first of their
layers. `settle` then gives each layer its own sums, and each row eight parts, which suits the solver's vectors.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.gather import shuffle, store_places, strided
from srcore.compute.jit import helper, inlined
from srcore.compute.lanes import RAMP, WIDTH, filled, floor, if_less, load, store, total, woven
from srcore.engine.reading import VALUE, WEIGHT
from srcore.engine.sampling import CHUNK, Path, point_on
from srcore.model.tone import LUMA

SUMS = 8
# G couples a node to those right of it and below it, and along both diagonals of the square that it begins.
RIGHT, DOWN, DIAGONAL, DENSITY, SQUARES, DATA, OWN = range(7)  # until they are settled, `DATA` has three values

# Each sum is a product of a quadratic in the sample's offset across, one in its offset down, and its weight or value.
# These are their terms, highest first: for the near node's eight sums, and then for the far one's.
_NEAR, _FAR, _NEAR_2, _BOTH, _FAR_2, _NONE = (0, -1, 1), (0, 1, 0), (1, -2, 1), (-1, 1, 0), (1, 0, 0), (0, 0, 0)
_ACROSS = [_BOTH, _NEAR_2, _BOTH, *[_NEAR] * 5, _NONE, _FAR_2, _NONE, *[_FAR] * 5]
_DOWN = [_NEAR_2, _BOTH, _BOTH, *[_NEAR] * 5, _FAR_2, _NONE, _NONE, *[_FAR] * 5]
_TERMS = np.vstack([np.transpose(_ACROSS), np.transpose(_DOWN)]).astype(np.float32, order="C")
_four_twice, _eight_twice = shuffle(*range(4), *range(4)), shuffle(*range(8), *range(8))
_near, _far = shuffle(*range(8)), shuffle(*range(8, 16))
SPARE = 7 * CHUNK  # floats that `add_samples` needs


@helper
def add_samples(
    samples: Floats, path: Path, values: int, count: int, places: Array, spare: Floats, sums: Floats
) -> None:
    """Add samples with so many values to the sums, spread along a path."""
    pitch, size = SUMS * sums.shape[2], samples.shape[1]
    for start in range(0, count, CHUNK):
        end = min(start + CHUNK, count)
        for at in range(start, end, 16):
            weight, first = load(samples, WEIGHT * size + at, 16) * (1 / path[0]), load(samples, VALUE * size + at, 16)
            second, third, square = first, first, first * first
            if values > 1:
                second, third = load(samples, (VALUE + 1) * size + at, 16), load(samples, (VALUE + 2) * size + at, 16)
                square = square * LUMA[0] + second * second * LUMA[1] + third * third * LUMA[2]
            fours = woven((woven((square * weight, second * weight)), woven((first * weight, third * weight))))
            store(spare, 2 * CHUNK + at - start, weight)
            store(spare, 3 * CHUNK + 4 * (at - start), fours)
        for point in range(path[0]):
            for at in range(start, end, 16):
                x, y = point_on(samples, at, path, point)
                store_places(places, at - start, floor(y), pitch, floor(x) * float(SUMS))
                store(spare, at - start, x - floor(x))
                store(spare, CHUNK + at - start, y - floor(y))
            for signed in range(end - start):
                i = np.uintp(signed)
                dx, dy, upper = spare[i], spare[i + np.uintp(CHUNK)], np.intp(places[i])
                amounts = _four_twice(load(spare, 3 * CHUNK + 4 * signed, 4))
                amounts = _eight_twice(if_less(load(RAMP, 0, 8), float(4), spare[i + np.uintp(2 * CHUNK)], amounts))
                across = ((load(_TERMS, 0, 16) * dx + load(_TERMS, 16, 16)) * dx + load(_TERMS, 32, 16)) * amounts
                down, lower = (
                    (load(_TERMS, 48, 16) * dy + load(_TERMS, 64, 16)) * dy + load(_TERMS, 80, 16),
                    upper + pitch,
                )
                store(sums, upper, load(sums, upper, 8) + _near(across) * _near(down))
                store(sums, upper + SUMS, load(sums, upper + SUMS, 8) + _far(across) * _near(down))
                store(sums, lower, load(sums, lower, 8) + _near(across) * _far(down))
                store(sums, lower + SUMS, load(sums, lower + SUMS, 8) + _far(across) * _far(down))


@helper
def settle(sums: Floats, values: int, lines: Floats) -> bool:
    """Rearrange the sums of the first layer into those of so many layers. Return whether there are any samples."""
    (_, height, width, _), found = sums.shape, filled(0.0, WIDTH)
    pitch = SUMS * width
    for i in range(0, pitch + WIDTH, WIDTH):
        store(lines, i, filled(0.0, WIDTH))
    for y in range(height):
        here, above = WIDTH + (~y & 1) * pitch, WIDTH + (y & 1) * pitch
        for x in range(0, width, 16):
            for half in range(2):
                fours = strided(sums, y * pitch + SUMS * x + 4 * half, 8)
                for n in range(4):
                    store(lines, here + (4 * half + n) * width + x, fours[n])
        lines[here - 1] = 0
        for x in range(0, width, WIDTH):
            links = load(lines, here + x, WIDTH) + load(lines, here + x - 1, WIDTH)
            for row in (here + x, above + x):
                links = links + load(lines, row + DOWN * width, WIDTH) + load(lines, row + DIAGONAL * width, WIDTH)
                links = links + load(lines, row + DIAGONAL * width - 1, WIDTH)
            density = load(lines, here + DENSITY * width + x, WIDTH)
            found = found + density
            for n in range(values):
                to, share = (n * height + y) * pitch + x, LUMA[n] if values > 1 else 1.0
                for kind in range(DATA):
                    store(sums, to + kind * width, load(lines, here + kind * width + x, WIDTH) * share)
                store(sums, to + DATA * width, load(lines, here + (DATA + n) * width + x, WIDTH) * share)
                store(sums, to + OWN * width, (density - links) * share)
        for n in range(values):  # the next row's first node has no link to the left
            store(sums, (n * height + y + 1) * pitch - WIDTH, filled(0.0, WIDTH))
    return total(found) > 0


@inlined
def place(sums: Floats, kind: int, y: int, x: int) -> int:
    """Return where one of a settled layer's sums lies."""
    return (SUMS * y + kind) * sums.shape[1] + x


@inlined
def part(sums: Floats, kind: int, y: int, x: int) -> Floats:
    return load(sums, place(sums, kind, y, x), WIDTH)


@inlined
def _links(sums: Floats, width: int, y: int, x: int) -> tuple[tuple[int, int], ...]:
    """Return where G couples a node to each of its neighbours, and the step to that neighbour.

    No sample lies on a tile's border, so a step across that has no weight.
    """
    right, down, diagonal, up = (
        place(sums, RIGHT, y, x),
        place(sums, DOWN, y, x),
        place(sums, DIAGONAL, y, x),
        SUMS * width,
    )
    axial = (right, 1), (right - 1, -1), (down, width), (down - up, -width)
    return (
        *axial,
        (diagonal, width + 1),
        (diagonal - 1, width - 1),
        (diagonal - up, 1 - width),
        (diagonal - up - 1, -1 - width),
    )


@inlined
def gram(sums: Floats, plane: Floats, y: int, x: int) -> Floats:
    """Return a vector of G times a plane, in any row but the first and the last."""
    width, at = plane.shape[1], y * plane.shape[1] + x
    value = part(sums, OWN, y, x) * load(plane, at, WIDTH)
    for link, step in _links(sums, width, y, x):
        value = value + load(sums, link, WIDTH) * load(plane, at + step, WIDTH)
    return value


@inlined
def _explained(sums: Floats, plane: Floats, data: Floats, y: int, x: int) -> Floats:
    """Return by how much the squares fall when S plane is taken off values whose b is `data`."""
    width, at = plane.shape[1], y * plane.shape[1] + x
    own, spread = load(plane, at, WIDTH), filled(0.0, WIDTH)
    for link, step in _links(sums, width, y, x):
        difference = load(plane, at + step, WIDTH) - own
        spread = spread + load(sums, link, WIDTH) * difference * difference
    return (data * 2.0 - own * part(sums, DENSITY, y, x)) * own + spread * 0.5


@helper
def apply_gram(sums: Floats, plane: Floats, weights: Floats, out: Floats) -> None:
    """Set `out` to the weights times G plane."""
    height, width = plane.shape
    for y in range(height):
        for x in range(0, width, WIDTH):
            value = (
                gram(sums, plane, y, x) * load(weights, y * width + x, WIDTH)
                if 0 < y < height - 1
                else filled(0.0, WIDTH)
            )
            store(out, y * width + x, value)


@helper
def scaled_residual(sums: Floats, plane: Floats, scales: Floats, means: Floats, out: Floats) -> None:
    """Set `out` to Σ (S W)ᵀ w s r, for the residuals r of a plane and the `scales` s at each sample's own place.

    The sums hold no r, so the `means` of those around each node stand for them. With a node's s in the place of the
    sample's, a still burst would seem to tell what lies between its samples, and the solver would diverge.
    """
    height, width = plane.shape
    for y in range(height):
        for x in range(0, width, WIDTH):
            residual = gram(sums, plane, y, x) - part(sums, DATA, y, x) if 0 < y < height - 1 else filled(0.0, WIDTH)
            store(out, y * width + x, residual)
            store(means, y * width + x, residual / (part(sums, DENSITY, y, x) + 1e-9))
    for y in range(1, height - 1):
        for x in range(0, width, WIDTH):
            at = y * width + x
            own = load(scales, at, WIDTH)
            value = load(out, at, WIDTH) * own
            for link, step in _links(sums, width, y, x):
                value = value + load(sums, link, WIDTH) * (load(scales, at + step, WIDTH) - own) * load(
                    means, at + step, WIDTH
                )
            store(out, at, value)


@helper
def add_part(sums: Floats, kind: int, factor: float, out: Floats) -> None:
    height, width = out.shape
    for y in range(height):
        for x in range(0, width, WIDTH):
            store(out, y * width + x, load(out, y * width + x, WIDTH) + part(sums, kind, y, x) * factor)


@helper
def add_misfit(sums: Floats, plane: Floats, out: Floats) -> None:
    """Add Σ w (y - S plane)², with each sample's part shared among its four nodes."""
    height, width = plane.shape
    for y in range(1, height - 1):
        for x in range(0, width, WIDTH):
            left = part(sums, SQUARES, y, x) - _explained(sums, plane, part(sums, DATA, y, x), y, x)
            store(out, y * width + x, load(out, y * width + x, WIDTH) + left)


@helper
def add_prediction(sums: Floats, plane: Floats) -> None:
    """Turn the sums of residuals into those of values, by adding S plane to each."""
    height, width = plane.shape
    for y in range(1, height - 1):
        for x in range(0, width, WIDTH):
            data = part(sums, DATA, y, x) + gram(sums, plane, y, x)
            store(sums, place(sums, DATA, y, x), data)
            store(sums, place(sums, SQUARES, y, x), part(sums, SQUARES, y, x) + _explained(sums, plane, data, y, x))
