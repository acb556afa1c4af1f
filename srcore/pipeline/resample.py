"""From the radiance on a tile's nodes to the picture's pixels, in the frames' own coding.

Nodes and pixels are both means over their own squares. A pixel that is r nodes wide therefore has the response
sinc(f r) / sinc(f) at f cycles per node, to which six taps along each axis are fitted. For r = 1 and r = 2 that is
exact. In light, the taps would ring down to black beside a highlight, so no pixel falls far below the two nodes around
it.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.gather import gathered
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import WIDTH, greater, lesser, load, prefetch, store, store_first, woven
from srcore.model.geometry import Shape, Tile
from srcore.model.tone import encoded
from srcore.tuning import engine as engine_tuning
from srcore.tuning import model as tuning

_TAPS = 6  # exact: as the kernel reads them
_AHEAD = 2  # exact: rows of the picture. A tile's are too short for the processor to foresee the next
Axis = tuple[Array, Floats]  # each pixel's first node, and taps x pixels, with room for a vector more


def _axis(nodes: int, pixels: int) -> Axis:
    if nodes == pixels:
        return np.arange(pixels + 16, dtype=np.int32), np.ones((1, pixels + 16), np.float32)
    places = (np.minimum(np.arange(pixels + 16), pixels - 1) + 0.5) * nodes / pixels - 0.5
    first, frequency = (
        np.floor(places) - (_TAPS // 2 - 1),
        np.linspace(-tuning.RESAMPLED_BAND, tuning.RESAMPLED_BAND, 4 * _TAPS + 1),
    )
    weight = np.where(abs(frequency) < 1e-9, 1e5, (abs(frequency) + tuning.FIT_CORNER) ** -2)  # exact: a constraint
    fit = np.linalg.pinv(np.exp(2j * np.pi * np.outer(frequency, np.arange(_TAPS))) * weight[:, None]) * weight
    response = np.sinc(frequency * nodes / pixels) / np.sinc(frequency)
    taps = np.einsum("tf,fp->tp", fit * response, np.exp(2j * np.pi * np.outer(frequency, places - first)))
    return first.astype(np.int32), taps.real.astype(np.float32, order="C")


class Resampler:
    """`linear` holds each channel's gain and offset, if the picture is to be linear in the radiance, and not sRGB."""

    def __init__(self, grid: Shape, picture: Shape, linear: tuple[Array, Array] | None) -> None:
        self._grid, self._picture = grid, picture
        self._axes = _axis(grid[0], picture[0]), _axis(grid[1], picture[1])
        gains, offsets = linear or (np.ones(3), np.zeros(3))
        self._tone = np.array([gains, offsets - gains * engine_tuning.PEDESTAL], np.float32), linear is None

    def pixels(self, nodes: slice, axis: int) -> slice:
        """Return the pixels whose middles lie on these nodes."""
        grid, picture = self._grid[axis], self._picture[axis]
        return slice(*((2 * at * picture + grid - 1) // (2 * grid) for at in (nodes.start, nodes.stop)))

    def nodes(self, pixels: slice, axis: int) -> slice:
        """Return nodes, from an even one on, on which these pixels lie."""
        grid, picture = self._grid[axis], self._picture[axis]
        return slice(pixels.start * grid // picture // 2 * 2, -(-pixels.stop * grid // picture))

    def paste(self, radiance: Floats, tile: Tile, rows: slice, columns: slice, band: Floats, left: int) -> None:
        """Draw these pixels, clipped to 0..1, into a band of just those rows, which begins at the column `left`."""
        if radiance.shape != (band.shape[2], *tile.shape) or len(band) != rows.stop - rows.start:
            raise ValueError("the planes do not fit into the picture")
        corner = tile.rows.start - tile.halo, tile.columns.start - tile.halo
        box, lines = (
            (rows.start, rows.stop, columns.start, columns.stop),
            np.zeros((4, tile.shape[1] + 2 * WIDTH), np.float32),
        )
        _paste(radiance, corner, *self._axes, box, self._tone, lines, band, columns.start - left)


@inlined
def _across(lines: Floats, start: int, axis: Axis, x: int, tone: tuple[Floats, bool], channel: int) -> Floats:
    (first, taps), pitch = axis, axis[1].shape[1]
    if len(taps) == 1:
        value = load(lines, start + x, 16)
    else:
        (a, b, c, d), (e, f, _, _) = gathered(lines, start, first, x), gathered(lines, start + 4, first, x)
        value = a * load(taps, x, 16) + b * load(taps, pitch + x, 16) + c * load(taps, 2 * pitch + x, 16)
        value = (
            value
            + d * load(taps, 3 * pitch + x, 16)
            + e * load(taps, 4 * pitch + x, 16)
            + f * load(taps, 5 * pitch + x, 16)
        )
        value = greater(value, lesser(c, d) * tuning.DEEPEST_DIP)
    value = value * tone[0][0, channel] + tone[0][1, channel]
    return lesser(greater(encoded(value)[0] if tone[1] else value, 0.0), 1.0)


@leaf
def _paste(
    planes: Floats,
    corner: Shape,
    down: Axis,
    across: Axis,
    box: tuple[int, int, int, int],
    tone: tuple[Floats, bool],
    lines: Floats,
    band: Floats,
    column: int,
) -> None:
    (count, height, width), (top, bottom, left, right), pitch = planes.shape, box, lines.shape[1]
    for y in range(top, bottom):
        for channel in range(count):
            first = (channel * height + down[0][y] - corner[0]) * width
            for x in range(0, width, WIDTH):
                value = load(planes, first + x, WIDTH) * down[1][0, y]
                for t in range(1, len(down[1])):
                    value = value + load(planes, first + t * width + x, WIDTH) * down[1][t, y]
                if len(down[1]) > 1:
                    around = load(planes, first + 2 * width + x, WIDTH), load(planes, first + 3 * width + x, WIDTH)
                    value = greater(value, lesser(around[0], around[1]) * tuning.DEEPEST_DIP)
                store(lines, channel * pitch + x, value)
        for x in range(left, right, 16):
            to, red = (
                ((y - top) * band.shape[1] + column + x - left) * count,
                _across(lines, -corner[1], across, x, tone, 0),
            )
            for line in range(count):
                prefetch(band, to + _AHEAD * band.shape[1] * count + 16 * line)
            if count == 1:
                store_first(band, to, red, right - x)
                continue
            green, blue = (
                _across(lines, pitch - corner[1], across, x, tone, 1),
                _across(lines, 2 * pitch - corner[1], across, x, tone, 2),
            )
            store_first(band, to, woven((red, green, blue)), 3 * (right - x))
