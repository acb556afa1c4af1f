"""Lens shading as DNG holds it: GainMap opcodes, one for each place in the 2x2 cell."""

from __future__ import annotations

import struct

import numpy as np

from srcore.burst.sensor import Raw
from srcore.compute.arrays import Array
from srcore.raw.look import resampled

_GAIN_MAP, _VERSION, _OPTIONAL = 9, 0x01030000, 1
_OPCODE = struct.Struct(">4I")
# top, left, bottom, right, plane, planes, row and column pitch, points down and across, spacings, origins, map planes
_MAP = struct.Struct(">10I4dI")
_POINTS = 33


def pack_shading(shading: Array, raw: Raw, shape: tuple[int, ...]) -> bytes:
    rows, columns = shading.shape[:2]
    opcodes = []
    for (y, x), colour in np.ndenumerate(raw.colours):
        head = _MAP.pack(y, x, *shape[:2], 0, 1, 2, 2, rows, columns, 1 / (rows - 1), 1 / (columns - 1), 0, 0, 1)
        body = head + shading[..., colour].astype(">f4").tobytes()
        opcodes.append(_OPCODE.pack(_GAIN_MAP, _VERSION, _OPTIONAL, len(body)) + body)
    return struct.pack(">I", len(opcodes)) + b"".join(opcodes)


def unpack_shading(opcodes: bytes, raw: Raw) -> Array | None:
    """Other opcodes are passed over."""
    shading, position, shares = np.full((_POINTS, _POINTS, 3), np.nan), 4, np.linspace(0, 1, _POINTS)
    while position + _OPCODE.size <= len(opcodes):
        kind, _, _, length = _OPCODE.unpack_from(opcodes, position)
        body, position = opcodes[position + _OPCODE.size :][:length], position + _OPCODE.size + length
        if kind != _GAIN_MAP:
            continue
        top, left, *_, pitch, rows, columns, down, across, first_row, first_column, planes = _MAP.unpack_from(body)
        grid = np.frombuffer(body, ">f4", rows * columns * planes, _MAP.size).reshape(rows, columns, planes)
        axes = ((first_row, down, rows), (first_column, across, columns))
        gains = resampled(grid, *((shares - first) / max(step * (count - 1), 1e-9) for first, step, count in axes))
        if raw.pattern and pitch == 2:
            shading[..., raw.colours[top % 2, left % 2]] = gains[..., 0]
        else:
            shading[:] = gains
    return shading if ((shading > 0) & (shading < 100)).all() else None
