"""The kernels that turn a rectangle of a frame's pixels into samples."""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.jit import brief, inlined, leaf
from srcore.compute.lanes import ODD, RAMP, every, filled, load, load_within, prefetch, store_first, woven
from srcore.model.field import between, hold_rows
from srcore.model.tone import LUMA

KNOT = 16  # values of 16 bits between two entries of a table of levels
_AHEAD = 3  # rows. They are too short for the processor to foresee the next
Reach = tuple[int, int, int, int]  # left, top, right and bottom
Bounds = tuple[float, float, float, float]  # likewise


@inlined
def _reach(back: Matrix, area: Bounds, flows: Bounds, height: int, width: int) -> Reach:
    left, top, right, bottom = float(width), float(height), 0.0, 0.0
    for corner in range(4):
        x = area[2] - flows[0] if corner & 1 else area[0] - flows[2]
        y = area[3] - flows[1] if corner & 2 else area[1] - flows[3]
        depth = back[2, 0] * x + back[2, 1] * y + back[2, 2]
        across = (back[0, 0] * x + back[0, 1] * y + back[0, 2]) / depth
        down = (back[1, 0] * x + back[1, 1] * y + back[1, 2]) / depth
        left, top, right, bottom = min(left, across), min(top, down), max(right, across + 1), max(bottom, down + 1)
    first, upper = int(np.ceil(max(left, 0.0))) // 2 * 2, int(np.ceil(max(top, 0.0))) // 2 * 2
    return first, upper, max(int(min(right, float(width))), first), max(int(min(bottom, float(height))), upper)


@brief
def reach_of(back: Matrix, area: Bounds, flow: Floats, flows: Bounds, height: int, width: int) -> Reach:
    """The pixels of a frame that may lie in an area of the reference, from an even row and column.

    `flows`, the range of all of the flow, bounds where to look, and the flow there bounds the pixels.
    """
    (left, top, right, bottom), (_, rows, columns) = _reach(back, area, flows, height, width), flow.shape
    if not flow.size:
        return left, top, right, bottom
    least_x, least_y, most_x, most_y = flows[2], flows[3], flows[0], flows[1]
    for row in range(max(min(top * rows // height, rows - 1) - 1, 0), min(bottom * rows // height + 2, rows)):
        first = max(min(left * columns // width, columns - 1) - 1, 0)
        for column in range(first, min(right * columns // width + 2, columns)):
            x, y = float(flow[0, row, column]), float(flow[1, row, column])
            least_x, least_y, most_x, most_y = min(least_x, x), min(least_y, y), max(most_x, x), max(most_y, y)
    return _reach(back, area, (least_x, least_y, most_x, most_y), height, width)


@leaf
def place_samples(
    transform: Matrix,
    to_tile: Bounds,
    flow: Floats,
    across: Floats,
    down: Floats,
    confidence: Array,
    units: Floats,
    frame: tuple[int, int, int, int],
    lines: Floats,
    out: Floats,
) -> None:
    """x, y and the weights. `to_tile` are the zoom and the shift of each, and `frame` is left, top, height and width.

    `across` is what even and odd rows add to x, by column, and `down` what even and odd columns add to y, by row.
    """
    (left, top, frame_height, frame_width), (zoom_x, zoom_y, shift_x, shift_y) = frame, to_tile
    (_, height, width), odd, held = out.shape, load(ODD, 0, 16), -1
    pitch, size = width + 16, height * width
    for y in range(height):
        row, share = top + y, np.float32(0)
        if flow.size:
            upper, lower, share = between(np.float32((row + 0.5) * flow.shape[1] / frame_height - 0.5), flow.shape[1])
            for axis in range(2 if upper != held else 0):
                hold_rows(flow[axis], upper, lower, flow.shape[2] / frame_width, left, width, lines, 2 * axis * pitch)
            held = upper
        # Within a tile's row, single precision holds to a thousandth of a node.
        depth = transform[2, 0] * left + transform[2, 1] * row + transform[2, 2]
        first_x = (transform[0, 0] * left + transform[0, 1] * row + transform[0, 2]) / depth
        first_y = (transform[1, 0] * left + transform[1, 1] * row + transform[1, 2]) / depth
        step_x, step_y = transform[0, 0] - first_x * transform[2, 0], transform[1, 0] - first_y * transform[2, 0]
        start_x, start_y = filled(first_x * zoom_x + shift_x, 16), filled(first_y * zoom_y + shift_y, 16)
        if down.size:
            start_y = start_y + (odd * (down[1, row] - down[0, row]) + down[0, row]) * zoom_y
        unit = odd * (units[row & 1, 1] - units[row & 1, 0]) + units[row & 1, 0]
        for x in range(0, width, 16):
            along = load(RAMP, 0, 16) + float(x)
            along = along / (along * transform[2, 0] + depth)
            xs, ys = along * step_x, along * step_y
            if flow.size:
                xs = xs + load(lines, x, 16) + load(lines, pitch + x, 16) * share
                ys = ys + load(lines, 2 * pitch + x, 16) + load(lines, 3 * pitch + x, 16) * share
            if across.size:
                xs = xs + load_within(across, (row & 1) * frame_width + left + x, 16)
            weight = load_within(confidence, row // 2 * confidence.shape[1] + (left + x) // 2, 8)
            store_first(out, y * width + x, xs * zoom_x + start_x, width - x)
            store_first(out, size + y * width + x, ys * zoom_y + start_y, width - x)
            store_first(out, 2 * size + y * width + x, woven((weight, weight)) * unit, width - x)


@leaf
def read_values(pixels: Array, levels: Floats, mixing: Floats, top: int, left: int, values: Floats) -> None:
    """The working planes. They come from the `mixing` of the channels or, if that is empty, through the `levels`."""
    (planes, height, width), pitch = values.shape, pixels.shape[1] * pixels.shape[2]
    size, knot = height * width, np.uint32(1 if pixels.itemsize == 1 else KNOT)
    for y in range(height):
        for channel in range(0 if mixing.size else planes):
            for x in range(width):
                value = np.uint32(pixels[np.uintp(top + y), np.uintp(left + x), channel])
                rest = np.float32(np.int32(value % knot)) * np.float32(1 / 65535)
                values[channel, y, x] = levels[channel, value // knot] + rest
        for x in range(0, width, 16):
            at, to = (top + y) * pitch + (left + x) * planes, y * width + x
            prefetch(pixels, at + _AHEAD * pitch)
            if mixing.size and planes == 1:
                store_first(values, to, load_within(pixels, at, 16) * mixing[0, 0] + mixing[0, 1], width - x)
            elif mixing.size:
                three = load_within(pixels, at, 48)
                red, green, blue = every(three, 0, 3), every(three, 1, 3), every(three, 2, 3)
                for n in range(3):
                    total = red * mixing[n, 0] + mixing[n, 3] + green * mixing[n, 1] + blue * mixing[n, 2]
                    store_first(values, n * size + to, total, width - x)
            elif planes == 3:
                red, blue = load_within(values, to, 16), load_within(values, 2 * size + to, 16)
                luma = red * LUMA[0] + load_within(values, size + to, 16) * LUMA[1] + blue * LUMA[2]
                store_first(values, to, luma, width - x)
                store_first(values, size + to, red - luma, width - x)
                store_first(values, 2 * size + to, blue - luma, width - x)
