"""The eight ways in which a picture may be stored, numbered as by EXIF's Orientation tag."""

from __future__ import annotations

from srcore.compute.arrays import Array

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


def turned_size(size: tuple[int, int], orientation: int) -> tuple[int, int]:
    """Return the upright width and height from the stored ones, or the stored ones from the upright."""
    return size[::-1] if orientation in TRANSPOSED else size
