"""Turns a window of a frame's pixels into samples: points on a tile, each with a weight and a radiance.

Motion of any kind is only a matter of where the points lie. Samples that share a PSF and a channel form a layer. The
layers of a tile lie below one another, so a sample's y also tells its layer. Where a pixel's three channels lie at one
place, they are one sample with three values, for three layers in turn.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from srcore.compute.arrays import Floats, Matrix
from srcore.compute.gather import array_at
from srcore.compute.jit import helper, inlined
from srcore.compute.lanes import ODD, RAMP, filled, greater, if_less, lesser, load, load_within, store, woven
from srcore.model.field import between, hold_rows
from srcore.model.tone import decoded
from srcore.model.view import KNOT
from srcore.tuning import engine as tuning

X, Y, WEIGHT, ACROSS, DOWN, VALUE, PREDICTED = 0, 1, 2, 3, 4, 5, 8  # rows of an array of samples; the last have three
SAMPLE_ROWS = 11
FIELD_LINES = 12  # two for each plane of the flow and of the shading

Frame = Any  # a record of `packing.FRAME`
Window = tuple[int, int, int, int]  # left, top, right and bottom, in a frame's pixels
Bounds = tuple[float, float, float, float]  # likewise
Placement = tuple[
    float, float, float, float
]  # from the reference to a tile: the zoom of x and y, and the shift of each
Extent = tuple[int, int, int]  # of a tile: the layers of each PSF group, and its height and width


@inlined
def _covering(back: Matrix, area: Bounds, flows: Bounds, height: int, width: int) -> Window:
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


@helper
def window_of(frame: Frame, placement: Placement, extent: Extent) -> Window:
    """Return the pixels of a frame that may lie on a tile, from an even row and column."""
    (zoom_x, zoom_y, x, y), height, width, flows = placement, frame.height, frame.width, frame.flow_range
    area = (1 - x) / zoom_x, (1 - y) / zoom_y, (extent[2] - 2 - x) / zoom_x, (extent[1] - 2 - y) / zoom_y
    left, top, right, bottom = _covering(
        frame.from_reference, area, (flows[0], flows[1], flows[2], flows[3]), height, width
    )
    if not frame.flow:
        return left, top, right, bottom
    # The range of the whole flow bounds where to look, and the flow there bounds the pixels.
    rows, columns = frame.flow_shape[0], frame.flow_shape[1]
    flow = array_at(frame.flow, (2, rows, columns), np.float32)
    least_x, least_y, most_x, most_y = flows[2], flows[3], flows[0], flows[1]
    for row in range(max(min(top * rows // height, rows - 1) - 1, 0), min(bottom * rows // height + 2, rows)):
        first = max(min(left * columns // width, columns - 1) - 1, 0)
        for column in range(first, min(right * columns // width + 2, columns)):
            x, y = float(flow[0, row, column]), float(flow[1, row, column])
            least_x, least_y, most_x, most_y = min(least_x, x), min(least_y, y), max(most_x, x), max(most_y, y)
    return _covering(frame.from_reference, area, (least_x, least_y, most_x, most_y), height, width)


@helper
def _hold(
    frame: Frame, field: Floats, window: Window, row: int, held: int, lines: Floats, at: int
) -> tuple[int, float]:
    """Keep in `lines` the two rows of a field's lattice around this row. Return the upper, and the lower's share."""
    upper, lower, share = between(np.float32((row + 0.5) * field.shape[1] / frame.height - 0.5), field.shape[1])
    count, density = window[2] - window[0], field.shape[2] / frame.width
    for plane in range(len(field) if upper != held else 0):
        hold_rows(field[plane], upper, lower, density, window[0], count, lines, at + 2 * plane * (count + 16))
    return upper, float(share)


@inlined
def _field(lines: Floats, plane: int, pitch: int, x: int, share: float) -> Floats:
    return load(lines, 2 * plane * pitch + x, 16) + load(lines, (2 * plane + 1) * pitch + x, 16) * share


@inlined
def _alternating(even: float, odd: float) -> Floats:
    return load(ODD, 0, 16) * (odd - even) + even


@inlined
def _look_up(frame: Frame, row: int, left: int, channel: int, out: Floats) -> None:
    step, first = np.uintp(frame.channels), (row * frame.width + left) * frame.channels + channel
    if frame.bytes == 1:
        shallow = array_at(frame.pixels + first, (1,), np.uint8)
        table = array_at(frame.table + 4 * 257 * channel, (1,), np.float32)
        for x in range(out.size):
            out[x] = table[shallow[np.uintp(x) * step]]
    else:
        deep = array_at(frame.pixels + 2 * first, (1,), np.uint16)
        table = array_at(frame.table + 4 * (65536 // KNOT + 1) * channel, (1,), np.float32)
        for x in range(out.size):
            value = np.uintp(deep[np.uintp(x) * step])
            knot, rest = value // np.uintp(KNOT), np.float32(np.int32(value % np.uintp(KNOT)))
            out[x] = table[knot] + (table[knot + np.uintp(1)] - table[knot]) * (rest * np.float32(1 / KNOT))


@inlined
def _shaded(lines: Floats, pitch: int, x: int, share: float, even: int, odd: int, codes: Floats) -> Floats:
    """Return the radiance of a vector of codes under the frame's shading. Its even and odd lanes have these colours."""
    offsets = if_less(
        load(ODD, 0, 16), 0.5, _field(lines, 3 + even, pitch, x, share), _field(lines, 3 + odd, pitch, x, share)
    )
    light = decoded(codes * (_field(lines, 2, pitch, x, share) + 1.0) + offsets)[0]
    return greater(light + tuning.PEDESTAL, tuning.DARKEST)


@helper
def read_samples(
    frame: Frame, window: Window, placement: Placement, extent: Extent, marks: bool, lines: Floats, samples: Floats
) -> int:
    """Fill in the samples' places, weights and values, in the order of row, channel and column. Return their number.

    If it `marks` clipped values, they are negative. A sample whose footprint leaves the tile
    has no weight. So have the next 16, which fill the last vector.
    """
    (left, top, right, bottom), (zoom_x, zoom_y, shift_x, shift_y) = window, placement
    (layers, height, width), size, motion, off = extent, samples.shape[1], frame.to_reference, frame.fringes
    columns, pitch, count = right - left, right - left + 16, 0
    half = (frame.height + 1) // 2, (frame.width + 1) // 2
    confidence, defocus = array_at(frame.confidence, half, np.uint8), array_at(frame.defocus, half, np.uint8)
    flow = array_at(frame.flow, (2, frame.flow_shape[0], frame.flow_shape[1]), np.float32)
    shading = array_at(frame.shading, (4, frame.shading_shape[0], frame.shading_shape[1]), np.float32)
    rim_x, rim_y = 1 + abs(frame.smear[0]) * zoom_x / 2, 1 + abs(frame.smear[1]) * zoom_y / 2
    flow_row, flow_share, shading_row, shading_share = -1, 0.0, -1, 0.0
    for row in range(top, bottom):
        if frame.flow:
            flow_row, flow_share = _hold(frame, flow, window, row, flow_row, lines, 0)
        if frame.shading:
            shading_row, shading_share = _hold(frame, shading, window, row, shading_row, lines, 4 * pitch)
        # From the row's first pixel on, single precision holds to a thousandth of a node.
        depth = motion[2, 0] * left + motion[2, 1] * row + motion[2, 2]
        first_x = (motion[0, 0] * left + motion[0, 1] * row + motion[0, 2]) / depth
        first_y = (motion[1, 0] * left + motion[1, 1] * row + motion[1, 2]) / depth
        xx, xy = (motion[0, 0] - first_x * motion[2, 0]) * zoom_x, (motion[0, 1] - first_x * motion[2, 1]) * zoom_x
        yx, yy = (motion[1, 0] - first_y * motion[2, 0]) * zoom_y, (motion[1, 1] - first_y * motion[2, 1]) * zoom_y
        for channel in range(0, frame.channels, frame.values):
            a, b, uneven = frame.colours[row & 1, 0] + channel, frame.colours[row & 1, 1] + channel, frame.binning[0]
            stretch, unit = _alternating(1 + off[a, 0], 1 + off[b, 0]), _alternating(frame.weights[a], frame.weights[b])
            aside = _alternating(off[a, 0] * left + off[a, 1] + uneven, off[b, 0] * left + off[b, 1] - uneven)
            below = _alternating(off[a, 0] * row + off[a, 2], off[b, 0] * row + off[b, 2])
            below = (below + frame.binning[1] * (1 - 2 * (row & 1))) * (1 / depth)
            start_x, start_y = below * xy + (first_x * zoom_x + shift_x), below * yy + (first_y * zoom_y + shift_y)
            tops = (_alternating(float(a), float(b)) + float(frame.group * layers)) * float(height)
            for x in range(0, columns, 16):
                along = (load(RAMP, 0, 16) + float(x)) * stretch + aside
                along = along / (along * motion[2, 0] + depth)
                xs, ys, cell = along * xx + start_x, along * yx + start_y, row // 2 * half[1] + (left + x) // 2
                if frame.flow:
                    xs = xs + _field(lines, 0, pitch, x, flow_share) * zoom_x
                    ys = ys + _field(lines, 1, pitch, x, flow_share) * zoom_y
                near_x = lesser(greater(xs, rim_x), width - 1 - rim_x)  # NaN becomes the rim
                near_y = lesser(greater(ys, rim_y), height - 1 - rim_y)
                weight, moved = (
                    load_within(confidence, cell, 8),
                    (near_x - xs) * (near_x - xs) + (near_y - ys) * (near_y - ys),
                )
                weight = greater(weight, frame.least_confidence)
                if frame.defocus:
                    groups = load_within(defocus, cell, 8)
                    near_y = near_y + woven((groups, groups)) * float(layers * height)
                store(samples, X * size + count + x, near_x)
                store(samples, Y * size + count + x, near_y + tops)
                store(samples, WEIGHT * size + count + x, if_less(moved, 1e-12, woven((weight, weight)) * unit, 0.0))
            for n in range(frame.values):
                _look_up(frame, row, left, channel + n, samples[VALUE + n, count : count + columns])
            for x in range(0, columns if marks or frame.shading or frame.clipped_weight < 1 else 0, 16):
                clips = filled(0.0, 16)
                for n in range(frame.values):
                    at, ceiling = (
                        (VALUE + n) * size + count + x,
                        _alternating(frame.ceilings[a + n], frame.ceilings[b + n]),
                    )
                    value = load(samples, at, 16)
                    light = _shaded(lines, pitch, x, shading_share, a + n, b + n, value) if frame.shading else value
                    store(samples, at, if_less(value, ceiling, light, light * -1.0 if marks else light))
                    clips = if_less(value, ceiling, clips, clips + 1.0)
                at = WEIGHT * size + count + x
                store(samples, at, if_less(clips, 1.0, 1.0, frame.clipped_weight) * load(samples, at, 16))
            count += columns
    store(samples, X * size + count, filled(rim_x, 16))
    store(samples, Y * size + count, filled(rim_y, 16))
    store(samples, WEIGHT * size + count, filled(0.0, 16))
    return count
