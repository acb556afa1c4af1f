"""The eight ways in which a picture may be stored, numbered as by EXIF's Orientation tag."""

from __future__ import annotations

from typing import TypeVar

from srcore.compute.arrays import Array

Length = TypeVar("Length", int, float)

UPSIDE_DOWN = 4  # The last row is stored first, and nothing else differs.
TRANSPOSED = (5, 6, 7, 8)  # The stored rows are the upright picture's columns.
_MIRRORED, _FLIPPED = (2, 3, 6, 7), (3, 4, 7, 8)  # After any transposition: left for right, and top for bottom.


def to_upright(plane: Array, orientation: int) -> Array:
    """Return a view of a stored array, whose first two axes are rows and columns, as it is to be shown."""
    plane = plane.swapaxes(0, 1) if orientation in TRANSPOSED else plane
    plane = plane[:, ::-1] if orientation in _MIRRORED else plane
    return plane[::-1] if orientation in _FLIPPED else plane


def to_stored(plane: Array, orientation: int) -> Array:
    """Return a view of an upright array as it was stored. This undoes `to_upright`."""
    return to_upright(plane, inverse(orientation))


def inverse(orientation: int) -> int:
    """Return the orientation that undoes this one. All but the two quarter turns undo themselves."""
    return {6: 8, 8: 6}.get(orientation, orientation)


def orientation_of(matrix: Array) -> int:
    """Return the orientation nearest to a 2x2 matrix that takes a stored (x, y) to the upright one, with y down."""
    is_transposed = abs(matrix[0, 1]) + abs(matrix[1, 0]) > abs(matrix[0, 0]) + abs(matrix[1, 1])
    across, down = (matrix[0, 1], matrix[1, 0]) if is_transposed else (matrix[0, 0], matrix[1, 1])
    steps = (is_transposed, across < 0, down < 0)
    return next(n for n in range(1, 9) if (n in TRANSPOSED, n in _MIRRORED, n in _FLIPPED) == steps)


def turned_size(size: tuple[Length, Length], orientation: int) -> tuple[Length, Length]:
    """Return the upright width and height from the stored ones, or the stored ones from the upright."""
    return size[::-1] if orientation in TRANSPOSED else size
