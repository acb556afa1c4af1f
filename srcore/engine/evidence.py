"""How each frame differs from the picture, and how that would change if it moved: sums over cells of its pixels.

With a sample's weight w, its residual r in √radiance, and the slopes gx and gy of that for each px, the sums are those
of w times each of `MOMENTS`. The first ten are the normal equations of a shift and a brightness (Lucas and Kanade).
"""

from __future__ import annotations

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import helper, inlined, leaf
from srcore.compute.lanes import filled, floor, if_less, lesser, load, sqrt, store, woven
from srcore.engine.accumulate import Pass, read_frame
from srcore.engine.reading import ACROSS, DOWN, PREDICTED, VALUE, WEIGHT, X, Y
from srcore.model.geometry import Box
from srcore.model.tone import LUMA

# The residual's two colours are red less blue, and those less green. The place, in the reference, is weighed by g².
MOMENTS = (
    "1",
    "gx",
    "gy",
    "r",
    "gx²",
    "gx gy",
    "gy²",
    "gx r",
    "gy r",
    "r²",
    "level",
    "r rb",
    "r mg",
    "g² x",
    "g² y",
    "1",
)
COUNT, RESIDUAL, XX, XY, YY, SQUARES, LEVEL, RED_BLUE, MAGENTA_GREEN, PLACE = 0, 3, 4, 5, 6, 9, 10, 11, 12, 13


@inlined
def cell_of(pixel: int, cells: int, pixels: int) -> int:
    return min((2 * pixel + 1) * cells // (2 * pixels), cells - 1)


@inlined
def _first(cell: int, cells: int, pixels: int) -> int:
    """Return the first pixel of a cell."""
    return (2 * cell * pixels + cells - 1) // (2 * cells)


@inlined
def _four(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    return woven((woven((a, c)), woven((b, d))))


@helper
def _add_rows(
    samples: Floats, count: int, width: int, values: int, setup: Pass, core: Box, anew: bool, columns: Floats
) -> None:
    """Add the moments of so many samples, in rows of this width, to those of their columns."""
    (zoom_x, zoom_y, shift_x, shift_y), (layers, height, _), size, spare = (
        setup[0],
        setup[1],
        samples.shape[1],
        setup[3][2],
    )
    for i in range(0, width, 16):
        n = x1 = y1 = r1 = xx = xy = yy = xr = yr = rr = level = rb = mg = across = down = filled(0.0, 16)
        for at in range(i, count + i, width):
            x, y = load(samples, X * size + at, 16), load(samples, Y * size + at, 16)
            layer = floor(y * (1 / height))
            y, side = y - layer * float(height), layer - floor((layer + 0.5) * (1 / layers)) * float(layers) - 1.0
            inside = lesser(
                lesser(y - float(core[0]), x - float(core[2])),
                lesser(y * -1.0 + float(core[1]), x * -1.0 + float(core[3])) - 1.0,
            )
            w, square = (
                if_less(inside, -0.5, 0.0, load(samples, WEIGHT * size + at, 16)),
                load(samples, PREDICTED * size + at, 16),
            )
            root = sqrt(square)
            gx, gy = (
                load(samples, ACROSS * size + at, 16) * root * zoom_x,
                load(samples, DOWN * size + at, 16) * root * zoom_y,
            )
            r = load(samples, VALUE * size + at, 16) * root
            if values > 1:
                green, blue = (
                    load(samples, (VALUE + 1) * size + at, 16) * root,
                    load(samples, (VALUE + 2) * size + at, 16) * root,
                )
                rb, mg = rb + (r - blue) * w * (1 / 4), mg + ((r + blue) * 0.5 - green) * w * 0.5
                r = r * LUMA[0] + green * LUMA[1] + blue * LUMA[2]
            elif layers > 1:
                rb, mg = rb - r * side * w, mg + r * (side * side * 2.0 - 1.0) * w
            a, b, c, energy = gx * w, gy * w, r * w, (gx * gx + gy * gy) * w
            n, x1, y1, r1, level = n + w, x1 + a, y1 + b, r1 + c, level + w * 0.5 / root
            xx, xy, yy, xr, yr, rr = xx + a * gx, xy + a * gy, yy + b * gy, xr + a * r, yr + b * r, rr + c * r
            across, down = across + energy * (x - shift_x) * (1 / zoom_x), down + energy * (y - shift_y) * (1 / zoom_y)
        for part, four in enumerate(
            (_four(n, x1, y1, r1), _four(xx, xy, yy, xr), _four(yr, rr, level, rb), _four(mg, across, down, n))
        ):
            store(spare, 0, four)
            for x in range(16):
                to = 16 * (i + x) + 4 * part
                store(columns, to, load(spare, 4 * x, 4) if anew else load(spare, 4 * x, 4) + load(columns, to, 4))


@leaf
def gather_evidence(
    frames: Array, windows: Array, lattices: Array, setup: Pass, splines: Floats, core: Box, lines: Floats, sums: Floats
) -> None:
    """Fill in frames x rows x columns x moments, from the samples on the core of a tile.

    Each frame is divided into the rows and columns of its lattice, and its sums begin at its window's first cell.
    """
    for k in range(len(frames)):
        frame, left, top, right, bottom = frames[k], windows[k, 0], windows[k, 1], windows[k, 2], windows[k, 3]
        rows, columns, count = lattices[k, 0], lattices[k, 1], right - left
        upper, corner = cell_of(top, rows, frame.height), cell_of(left, columns, frame.width)
        band = max((setup[3][0].shape[1] - 32) // max(count * frame.channels // frame.values, 1), 1)
        for row in range(sums.shape[1] if count else 0):
            start, end = (
                max(_first(upper + row, rows, frame.height), top),
                min(_first(upper + row + 1, rows, frame.height), bottom),
            )
            for y in range(start, end, band):
                samples = read_frame(frames, k, (left, y, right, min(y + band, end)), setup, splines, True)[0]
                _add_rows(setup[3][0], samples, count, frame.values, setup, core, y == start, lines)
            for column in range(sums.shape[2] if start < end else 0):
                first, last = (
                    max(_first(corner + column, columns, frame.width), left),
                    min(_first(corner + column + 1, columns, frame.width), right),
                )
                total = filled(0.0, 16)
                for x in range(first - left, last - left):
                    total = total + load(lines, 16 * x, 16)
                store(sums, 16 * ((k * sums.shape[1] + row) * sums.shape[2] + column), total)
